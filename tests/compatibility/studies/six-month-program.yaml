# A six-month program that recruits over a year. Staff carry only the people in follow-up, so
# slower enrollment can stand in for hiring. Try: opdose power FILE --set design.enrollment=0,180,365
# The rates and costs are illustrative, not estimates from any study. A period is a day.
version: 1
name: Six-month program, recruiting over a year (illustrative rates)
time_unit: day
model:
  clock: discrete
  lapse: 0.06         # daily probabilities
  recovery: 0.05
  service_rate: 4     # calls that a server makes in a day
  success: 0.04       # what a call adds to that day's chance of recovery
  between_sd: 0.27
design:
  horizon: 180
  enrollment: 365     # or enrollment_rate: people a day, so that a larger trial takes longer
  dropout: 15%        # assumed unrelated to how people are doing
  servers: 4
  treated: 100
costs: {server_time: 120, treated: 200, control: 150}   # a server is paid by the day
