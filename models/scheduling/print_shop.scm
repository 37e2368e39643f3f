# In what order should one press run five jobs, to pay the least for lateness?
# The data are made up: hours, and dollars for each hour late.

nodes Jobs {
  name       hours  due  penalty
  Brochure   4      6    30
  Catalogue  7      12   50
  Flyer      2      5    20
  Menu       3      9    45
  Poster     5      14   15
}
set Pairs = {(i, j) for i in Jobs, j in Jobs if position(i, Jobs) < position(j, Jobs)}
param day = sum(Jobs.hours)

var finish[j in Jobs] >= j.hours, <= day
var before[Pairs] binary

minimize fines: sum(j.penalty * max(finish[j] - j.due, 0) for j in Jobs)

earlier[(i, j) in Pairs]: finish[i] + j.hours <= finish[j] + day * (1 - before[i, j])
later[(i, j) in Pairs]: finish[j] + i.hours <= finish[i] + day * before[i, j]
