# 99DOTS Uganda: people being treated for tuberculosis confirm each dose with a free phone call, and
# clinic staff follow up those who do not. The stepped wedge (18 sites, 6 steps, 15 people a site in
# each month) and the rise of 10 points are the trial's. It published 89% power, which a z-test
# gives at this control rate and ICC. Those two, and everything else, are ILLUSTRATIVE.
version: 1
name: 99DOTS Uganda (published design, illustrative service)
time_unit: week
outcome:
  name: treatment completed
  kind: binary
  control_rate: 51%
  full_service_rate: 61%
model:
  clock: discrete
  service_rate: 25      # people whom one worker follows up in a week
summary:
  control_share: 70%    # with usual care, this share take their doses in any week
  mean_lapse: 3
  effect: 10%           # follow-up with no waiting would add 10 points to that
design:
  steps: 6
  sites: 18
  icc: 0.001
  enrollment: 28        # 7 periods of 4 weeks
  horizon: 26
  treated: 945          # half of 18 sites × 7 periods × 15 people
  servers: 7            # shared by all the sites
costs: {server_time: 60, treated: 10, control: 5}
