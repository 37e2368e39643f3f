# If we run out of fans, how likely is it that a heat wave was the cause?
# The data are made up: one week at one shop.

param stock = 20

random Hot ~ Bernoulli(10%)
demand Usual ~ Binomial(40, 30%)    # forty customers, who may each buy one
demand Extra ~ Discrete([5, 10, 20], [0.3, 0.5, 0.2])
let D = Usual + Hot * Extra

report mean = E(D)
report mean_if_hot = E(D | Hot == 1)
report runs_out = P(D > stock)
report hot_if_out = P(Hot == 1 | D > stock)

# What we could say about running out from the mean alone, and with the deviation too.
report by_markov = markov_bound(mean = E(D), at = stock + 1)
report by_chebyshev = chebyshev_bound(sd = Std(D), away = stock + 1 - E(D))
