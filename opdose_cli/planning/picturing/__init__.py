"""The numbers and the words of each kind of picture. `illustrate` chooses among them."""
