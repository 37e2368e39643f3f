# What mix of products lets both machines finish within the week, 90% of the time?
# The data are made up: dollars, and minutes a unit. A hard batch of wood slows both machines.

nodes Products {
  name   margin  saw  sander
  Table  90      30   20
  Shelf  40      8    14
}
param minutes = 2400

random Pace[Products] ~ Normal(1, 0.1)    # multiplies a product's minutes

var make[Products] >= 0

maximize margin: sum(p.margin * make[p] for p in Products)

# No exact form is known for this event, so the answer is labelled safe.
in_time: P(sum(Pace[p] * p.saw * make[p] for p in Products) <= minutes
           and sum(Pace[p] * p.sander * make[p] for p in Products) <= minutes) >= 90%
