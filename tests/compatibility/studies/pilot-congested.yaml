# The paper's congested pilot: 25 treated people already share 5 staff.
# Boutilier, Jónasson, Li and Yoeli, "Operational Dosage". All rates share one unit of time.
version: 1
name: The paper's congested pilot
model:
  lapse: 0.4          # how often a person in the desirable state lapses
  recovery: 0.35      # how often a lapsed person recovers unaided
  service_rate: 3     # contacts that one busy server completes
  success: 0.1        # the chance that a contact works
design:
  servers: 5          # effect, power, threshold and staff read these two; pilot-plan chooses them
  treated: 25
  horizon: 10         # how long each person is followed
test:
  alpha: 0.05
  target_power: 0.8
pilot: {servers: 5, treated: 25, control: 25}
staffing:
  gamma: 0.5          # spare capacity in the square-root rule
