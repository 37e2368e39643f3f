"""Made-up instances, each written from a fixed seed as CSV files in a folder."""

import csv

import numpy as np


def write(path, **columns):
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows(zip(*(np.asarray(c).tolist() for c in columns.values()), strict=True))


def names(letter, count):
    return np.array([f"{letter}{k + 1}" for k in range(count)])


def places(rng, count, side=100):
    return {"x": rng.integers(0, side, count), "y": rng.integers(0, side, count)}


def transport(folder, plants, markets):
    rng = np.random.default_rng(0)
    sources, sinks = rng.uniform(0, 1000, (plants, 2)), rng.uniform(0, 1000, (markets, 2))
    demand, shares = rng.integers(10, 100, markets), rng.uniform(0.5, 1.5, plants)
    capacity = np.ceil(1.2 * demand.sum() * shares / shares.sum())
    write(folder / "plants.csv", plant=names("P", plants), capacity=capacity)
    write(folder / "markets.csv", market=names("M", markets), demand=demand)
    write(
        folder / "lanes.csv",
        plant=names("P", plants).repeat(markets),
        market=np.tile(names("M", markets), plants),
        cost=np.linalg.norm(sources[:, None] - sinks, axis=2).ravel().round(2),
    )


def three_index(folder, flows):
    """A market has 10 lanes and orders 20 of the 200 products, each of which can use 5 lanes."""
    rng, markets = np.random.default_rng(0), flows // 100
    plants = markets // 10
    near = (np.arange(markets)[:, None] // 10 + np.arange(10)) % plants
    ordered = rng.random((markets, 200)).argsort(axis=1)[:, :20]
    market, product = np.arange(markets).repeat(100), ordered.repeat(5)
    plant = near[market, rng.random((markets * 20, 10)).argsort(axis=1)[:, :5].ravel()]
    amount = rng.integers(10, 100, markets * 20)
    p, m, k = names("P", plants), names("M", markets), names("K", 200)
    cost = rng.uniform(1, 20, flows).round(2)
    write(folder / "flows.csv", plant=p[plant], market=m[market], product=k[product], cost=cost)
    write(folder / "orders.csv", market=m[market[::5]], product=k[product[::5]], amount=amount)
    # Limits are twice what an even split of each order over its lanes would need.
    pairs, pair = np.unique([plant, product], axis=1, return_inverse=True)
    most = np.ceil(np.bincount(pair, 0.4 * amount.repeat(5)))
    write(folder / "supplies.csv", plant=p[pairs[0]], product=k[pairs[1]], amount=most)
    pairs, pair = np.unique([plant, market], axis=1, return_inverse=True)
    most = np.ceil(np.bincount(pair, 0.4 * amount.repeat(5)))
    write(folder / "lanes.csv", plant=p[pairs[0]], market=m[pairs[1]], capacity=most)


def risky_sites(folder, sites, stores):
    rng = np.random.default_rng(0)
    mean = rng.integers(40, 200, stores)
    sd = (mean * rng.uniform(0.1, 0.25, stores)).round(1)
    write(folder / "stores.csv", store=names("C", stores), mean=mean, sd=sd, **places(rng, stores))
    write(
        folder / "sites.csv",
        site=names("S", sites),
        fixed=rng.integers(3000, 7000, sites),
        capacity=(4 * mean.sum() / sites * rng.uniform(0.7, 1.3, sites)).round(),
        jitter=rng.uniform(0.1, 0.4, sites).round(2),
        **places(rng, sites),
    )


def newsvendors(folder, items):
    rng = np.random.default_rng(0)
    mean, cost = rng.integers(50, 500, items), rng.uniform(1, 10, items).round(2)
    write(
        folder / "items.csv",
        item=names("I", items),
        mean=mean,
        sd=(mean * rng.uniform(0.1, 0.25, items)).round(1),
        cost=cost,
        price=(cost * rng.uniform(1.3, 3, items)).round(2),
    )


def robust_sites(folder, sites, counties, observations):
    """Demands rise and fall together."""
    rng = np.random.default_rng(0)
    mean, labels = rng.uniform(15, 45, counties), names("C", counties)
    shared = 0.15 * rng.normal(size=(observations, 1))
    shocks = shared + 0.2 * rng.normal(size=(observations, counties))
    peak = np.ceil(1.8 * mean)
    orders = np.rint(mean * (1 + shocks)).clip(0, peak)
    write(folder / "orders.csv", **dict(zip(labels, orders.T, strict=True)))
    write(folder / "counties.csv", county=labels, **places(rng, counties, 60), peak=peak)
    write(
        folder / "sites.csv",
        site=names("S", sites),
        **places(rng, sites, 60),
        fixed=100 * rng.integers(14, 23, sites),
        capacity=(rng.uniform(2.2, 3.2, sites) * mean.sum() / sites).round(-1),
    )


def supply_network(folder, firms):
    """Each firm buys from three of the 200 before it, and one in 50 also from a later one."""
    rng = np.random.default_rng(0)
    buyer = np.arange(1, firms).repeat(3)
    seller = np.maximum(buyer - rng.integers(1, 200, len(buyer)), 0)
    back = np.arange(0, firms - 20, 50)
    links = np.unique(np.hstack([[seller, buyer], [back + 20, back]]), axis=1) + 1
    share = rng.uniform(0.1, 0.3, links.shape[1]).round(3)
    write(folder / "supplies.csv", seller=links[0], buyer=links[1], share=share)
    demand = rng.integers(10, 100, firms)
    capacity = np.where(np.arange(firms) == 0, 10**7, rng.integers(150, 600, firms))
    write(
        folder / "firms.csv",
        firm=np.arange(firms) + 1,
        demand=demand,
        sd=demand / 5,
        capacity=capacity,
    )


def sales(folder, periods):
    rng, t = np.random.default_rng(0), np.arange(periods)
    units = 500 + 0.05 * t + 40 * np.sin(2 * np.pi * t / 7) + rng.normal(0, 10, periods)
    write(folder / "sales.csv", units=(units + rng.normal(size=periods).cumsum()).round(2))


def seasonal_means(folder, periods, level=80, swing=15):
    means = level + swing * np.sin(2 * np.pi * np.arange(1, periods + 1) / 12)
    write(folder / "means.csv", mean=means.round(1))
