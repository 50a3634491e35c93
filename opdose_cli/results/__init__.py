"""A trial's result, and the service that went with it: `opdose analyze`."""
