# How many counters should be open each five minutes of the lunchtime rush?
# The data are made up: customers in each period, who each need one to three periods.

set Periods = 1..10
param customers[Periods] = [1, 1.5, 2.5, 3.5, 4, 3, 2, 1.5, 1, 1]

random Service ~ Discrete([1, 2, 3], [0.5, 0.35, 0.15])

# At most one customer in five may find every counter busy.
let Plan = Staffing(customers, service = Service, most = 12, server_cost = 3, job_cost = 1,
                    wait = 0, late = 20%)

# Customers are first served in the period after they arrive, so the first needs no counter.
report counters[t in Periods] = Plan.servers[t]
report cost = Plan.cost
report worst_period = max(P(Plan.wait[t] > 0) for t in Periods)
