"""Small made-up files, shared by the tests and the fuzzers."""

TABLES = [
    b'store,mean,unit_cost\nBergen,1200,2.5\n"Leeds, North",90,4\n',
    "Nachfrage;;\r\n\r\nOrt;Menge;Preis\r\nKöln;1.200,50;2,5 €\r\nUlm;(7);15%\r\n".encode("cp1252"),
    "day\tsold\n31/03/2024\t1 200\n01/04/2024 14:30\t-3e2\n".encode("utf-16"),
    b'sep=|\n|A|B\nA|0|"1,5"\nB|2|0\nTotal|2|1,5\n\nSource: made up\n',
    b'# a comment\n"name" ,"x"\n"1","a ""b""",$1.50\n"2","c\nd",="007"\n',
    b",id,2024-01-31,1 Feb 24\n0,a,1,2\n1,b,3,4\n",
    b"Demand by the day\n\ndemand\n1,5\n\n2,25\n7\n",
]

TSP = """NAME: three
TYPE: TSP
DIMENSION: 3
EDGE_WEIGHT_TYPE: EUC_2D
NODE_COORD_SECTION
1 0 0
2 3 4
3 1.5 0
EOF
"""

MATRIX = """NAME : listed
TYPE : TSP (made up)
DIMENSION : 3
EDGE_WEIGHT_TYPE : EXPLICIT
EDGE_WEIGHT_FORMAT : UPPER_ROW
DISPLAY_DATA_TYPE : TWOD_DISPLAY
EDGE_WEIGHT_SECTION
5 6
7
DISPLAY_DATA_SECTION
2 20 21
1 10 11
3 30 31
"""

VRP = """NAME : small
COMMENT : (made up, 2 trucks: none real)
TYPE : VRPTW
DIMENSION : 3
VEHICLES : 2
CAPACITY : 15
SERVICE_TIME : 10
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0 0
2 3 4
3 6 8
DEMAND_SECTION
3 9
1 0
2 7
TIME_WINDOW_SECTION
1 0 100
2 10 20
3 30 45
DEPOT_SECTION
 1
 -1
EOF
"""

SOLOMON = """MADE1

VEHICLE
NUMBER     CAPACITY
  4         50

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE   TIME

    0      0         0          0          0        500          0
    1      1         1         12         20         80          5
    2      4         5         17         60         90          5
"""

BENCHMARKS = [text.encode() for text in (TSP, MATRIX, VRP, SOLOMON)]
