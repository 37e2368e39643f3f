"""What the tour rivals share."""

import numpy as np
import vrplib


def distances(path):
    weights = vrplib.read_instance(path)["edge_weight"]
    return np.floor(weights + 0.5).astype(int).tolist()


def components(size, edges):
    group = [{node} for node in range(size)]
    for i, j in edges:
        if group[i] is not group[j]:
            group[i] |= group[j]
            for node in group[j]:
                group[node] = group[i]
    return list({id(members): sorted(members) for members in group}.values())
