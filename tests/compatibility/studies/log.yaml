# The log is synthetic.
log: {file: ../../../configs/synthetic-pilot.csv}
design: {horizon: 60}
