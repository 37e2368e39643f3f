# The data are made up.
table Days from "means.csv"

demand D[t in Days] ~ Normal(t.mean, 9)

policy Stock over t in Days {
  state level in -150..350 start 0
  action order in 0..350 - level
  let left = level + order - D[t]
  minimize 200 * (order > 0) + 2 * order + max(left, 0) + 20 * max(-left, 0)
  next level = max(left, -150)
  final max(level, 0) + 20 * max(-level, 0)
  discount 0.98
}
