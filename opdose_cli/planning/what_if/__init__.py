"""A plan with other staff and other numbers of people, for a report's reader to try."""
