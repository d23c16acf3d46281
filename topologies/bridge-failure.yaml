# Bridge 4 goes out for a second; nodes 1 and 2 get a new bridge, and roles heal afterwards
#
# To see the damage without failover: hertzmesh run bridge-failure --set failover=false
name: bridge-failure
duration: 4
links: [[1, 2], [1, 4], [2, 4], [3, 4], [3, 6], [4, 5], [5, 6], [6, 7]]
outages:
  - {at: 1.5, duration: 1.0, node: 4}
