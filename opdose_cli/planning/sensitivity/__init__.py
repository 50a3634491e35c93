"""How a plan moves if its figures are not what was assumed."""
