format: 1
id: "3ebd5fc2"
player:
  name: firm_1
  size: 2
  lower: 0
  upper: [0.2085, 0.4507]
  uses:
  - [1, 0]
  - [0, 1]
  cost:
    quadratic: [2.433, 2.762]
    linear: [0.1011, 0.3227]
place:
  edges:
  - [firm_1, firm_2]
  children: [firm_2]
solver: {}
public:
  name: cournot-2
  count: 2
  depth: 1
  method: aggregative
  shared:
    upper: [0.5672, 0.9237]
  price:
    offset: [-3.528, -2.51]
    slope: [0.5991, 0.5899]
  merged: [0, 1]
  tuning:
    rows: [0.25, 0.25]
