# A study to start from. Put in your own figures, then run: opdose pilot-plan FILE
# Community health workers visit patients who have stopped taking their blood pressure pills.
# Every figure is ILLUSTRATIVE. 'opdose init --ask' writes a study from your own answers.
version: 1
name: Home visits for blood pressure (illustrative)
time_unit: week
outcome:                  # what the trial compares, as in any power calculation
  name: blood pressure under control at 6 months
  kind: binary
  control_rate: 50%       # with usual care
  full_service_rate: 60%  # with visits, if nobody ever had to wait for one
summary:                  # how much work the patients make
  control_share: 65%      # with usual care, this share are taking their pills in any week
  mean_lapse: 6           # someone who stops starts again after 6 weeks, on average
  effect: 12%             # visits with no waiting would add 12 points, to make 77%
model:
  clock: discrete         # time moves in weeks: someone who has stopped is due one visit in each
  service_rate: 15        # visits that one worker makes in a week: 3 a day, for 5 days
design:
  horizon: 26             # each patient is followed for 26 weeks
  start: untreated        # nobody has had visits before the trial
  servers: 1              # staff. power, effect and simulate read these two lines;
  treated: 40             # pilot-plan chooses its own
  # dropout: 10%          # this share leave before their outcome is measured
  # worker_icc: 0.02      # patients who share a worker fare alike, so more staff are needed
  # enrollment: 52        # patients enter over a year, not all at once, so fewer staff are needed
test:
  alpha: 0.05
  target_power: 80%
pilot:                    # optional: the pilot that you are scaling up
  servers: 1              # one worker
  treated: 40             # with a caseload of 40
# costs: {server: 25000, treated: 200, control: 150}   # to find the cheapest design
