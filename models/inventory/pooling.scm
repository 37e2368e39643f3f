# How much safety stock does one central warehouse save over three regional ones?
# The data are made up: units a week.

nodes Regions {
  name   mean  sd
  North  400   80
  South  300   70
  West   250   50
}
param ρ = 0.3

demand D[r in Regions] ~ Normal(r.mean, r.sd)
corr(D[r], D[s]) = ρ for r in Regions, s in Regions if r != s

report apart = sum(Quantile(D[r], 98%) - E(D[r]) for r in Regions)
report pooled = Quantile(sum(D), 98%) - E(sum(D))
report saved = 1 - pooled / apart
report worst_weeks = CVaR(sum(D), 98%)
