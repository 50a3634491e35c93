from opdose_cli.commands.main import run

run()
