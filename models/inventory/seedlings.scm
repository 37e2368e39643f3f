# How many seeds should a nursery sow, when both germination and demand are uncertain?
# The data are made up. No formula fits, so the compiler samples, and says so.

param price = 2.5
param unit = 0.6

demand D ~ Gamma(mean = 2000, sd = 400)
random Germination ~ Uniform(65%, 95%)

var sow >= 0

maximize profit: price * min(D, Germination * sow) - unit * sow
