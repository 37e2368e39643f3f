# How many of a new jacket should we order, knowing only demand's mean and deviation?
# The data are made up.

param price = 120
param unit = 45

demand D ~ Moments(500, 150)    # the worst distribution with these moments decides

var order >= 0

maximize profit: price * min(D, order) - unit * order
