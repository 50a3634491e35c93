"""`pilot-plan` and `report`: the designs that each policy proposes, and which to follow."""
