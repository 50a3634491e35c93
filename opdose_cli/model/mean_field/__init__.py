"""Method `welch`'s formulas: people's shares of time in the trial as it is run.

People are independent two-state chains, except that their dosage depends on how many are lapsed.

- `timeline` cuts the trial into steps and its people into cohorts.
- `capacity` and `dosage` solve one step for the dosage that the servers can keep up.
- `flow` takes the expected lapsed shares through the steps, and then goes back to find how much
  one person's lapse costs the others.
- `moments` turns those into the law of the outcomes, and `indicators` into the service indicators.
- `queue_order` corrects the effect for who is reached first when people enroll over time.
"""
