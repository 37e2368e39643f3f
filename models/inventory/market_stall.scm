# How should a stall spend one morning's cash on six goods that sell in different ways?
# The data are made up.

param cash = 600

demand Apples ~ Gamma(mean = 90, sd = 30)
demand Berries ~ LogNormal(mean = 40, sd = 20)
demand Eggs ~ Uniform(20, 60)
demand Herbs ~ Exponential(mean = 15)
demand Honey ~ Poisson(8)
demand Cheese ~ NegativeBinomial(mean = 12, sd = 5)

var apples >= 0
var berries >= 0
var eggs >= 0
var herbs >= 0
var honey integer >= 0
var cheese integer >= 0
let spend = 1.5 * apples + 4 * berries + 3 * eggs + herbs + 7 * honey + 11 * cheese

maximize profit: 3.5 * min(Apples, apples) + 9 * min(Berries, berries) + 5 * min(Eggs, eggs)
  + 3 * min(Herbs, herbs) + 15 * min(Honey, honey) + 24 * min(Cheese, cheese) - spend

afford: spend <= cash
