# A pilot's daily log, for calibrate and analyze. The log is SYNTHETIC: make_synthetic_pilot.sh
# simulates it, with 5 calls a day and a true lift of 0.12.
version: 1
name: Synthetic pilot
time_unit: day
log:
  file: synthetic-pilot.csv   # relative to this file
  participant: participant    # these five column names are the defaults
  time: time                  # period numbers or dates
  state: state                # 1 is the desirable state
  served: served              # 1 is a contact, which acts on the next day's state
  arm: arm
design:
  horizon: 60                 # days that each person is followed
