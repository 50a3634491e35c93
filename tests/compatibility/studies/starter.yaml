# A study to start from. Put in your own rates, then run: opdose pilot-plan FILE
# These rates are illustrative. Use one unit of time throughout; here it is a week.
version: 1
name: Outreach calls (illustrative rates)
time_unit: week
model:
  lapse: 0.25         # someone on track lapses after 1 / 0.25 = 4 weeks on average
  recovery: 0.2       # a lapse ends by itself after 1 / 0.2 = 5 weeks
  service_rate: 10    # calls that one member of staff (a "server") completes in a week
  success: 3%         # the chance that a call ends a lapse
  between_sd: 0.25    # how much people differ: the SD of their long-run shares of time on track
design:
  horizon: 26         # each person is followed for 26 weeks
  start: untreated    # nobody has had the service before the trial
  servers: 3          # power, effect and simulate read these two; pilot-plan chooses them
  treated: 20
  # enrollment: 12    # people enter over 12 weeks
  # dropout: 10%      # this share leave early
test:
  alpha: 0.05
  target_power: 0.8
pilot:                # optional: the pilot that you are scaling up
  servers: 3
  treated: 20
# costs: {server: 10, treated: 1, control: 1}   # to find the cheapest design
