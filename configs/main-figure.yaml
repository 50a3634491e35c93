# The rates of the paper's main figure: power rises and then falls with the sample size.
# Boutilier, Jónasson, Li and Yoeli, "Operational Dosage". Try: opdose power FILE --plot power.png
version: 1
name: The paper's main figure
model:
  lapse: 0.63
  recovery: 0.34
  service_rate: 5.5
  success: 0.07       # the critical ratio is 2.15, and the effect with unlimited staff 0.1845
design:
  servers: [5, 10, 20]
  treated: 5..100..5  # a range is from..to..step
  horizon: 5          # our choice: it keeps the peaks of power apart
