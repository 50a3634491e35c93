"""R, for the parts that are checked against it."""

import shutil
import subprocess

import numpy as np


def has_r(*packages):
    """Whether R can load these. If not, it says how to get them."""
    loading = ["Rscript", "-e", "; ".join(f"library({name})" for name in packages)]
    if shutil.which("Rscript") and not subprocess.run(loading, capture_output=True).returncode:
        return True
    debian = " ".join(f"r-cran-{name.lower()}" for name in packages)
    print(f"NOT COMPARED: this needs R. On Debian: apt install {debian}")
    return False


def figures_from(folder, script):
    """Each line that these lines of R print, when run in the folder."""
    (folder / "fits.R").write_text("\n".join(script))
    done = subprocess.run(["Rscript", "fits.R"], cwd=folder, capture_output=True, check=True)
    lines = done.stdout.decode().replace("NA", "nan").splitlines()
    return [np.array(line.split(), float) for line in lines]
