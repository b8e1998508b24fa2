"""Dijkstra's algorithm by networkx: python paths_networkx.py ROADS OUT"""

import csv
import sys
from pathlib import Path

import networkx as nx

graph = nx.DiGraph()
with open(sys.argv[1], newline="") as stream:
    # Of two roads between the same places, the shorter must come last.
    roads = sorted(((a, b, int(length)) for a, b, length in csv.reader(stream)), key=lambda road: -road[2])
graph.add_weighted_edges_from(roads)
distances = nx.single_source_dijkstra_path_length(graph, "n0")
Path(sys.argv[2], "nearest").mkdir(parents=True)
Path(sys.argv[2], "nearest", "part.csv").write_text("".join(f"{n},{d}\n" for n, d in distances.items() if d))
