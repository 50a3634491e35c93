"""The numbers and the words of each kind of picture. `choose` picks among them."""
