# From call history to a roster: how many clerks does the order line need next week?
# The data are made up: calls in the busiest hour of each weekday. A clerk takes 10 an hour.

table History from "calls.csv"    # day, calls
set Days = 1..5

# History → a forecast. We plan for a day that is busier than four in five.
let F = Forecast(History.calls, horizon = 5, season = 5, trend = true)
param calls[d in Days] = Quantile(F.demand[d], 80%)

# A roster: full-timers work all week, and dearer temps by the day.
var full_time integer >= 0, <= 20
var temps[Days] integer >= 0, <= 4

# The forecast and the roster → a queue for each day.
let Q[d in Days] = Queue(arrivals = calls[d], rate = 10, servers = full_time + temps[d])

minimize wages: 800 * full_time + 230 * sum(temps)

answer[d in Days]: P(Q[d].wait <= 20 / 3600) >= 80%
