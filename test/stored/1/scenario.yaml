format: 1
name: cournot-2
shared:
  upper: [0.5672, 0.9237]
price:
  offset: [-3.528, -2.51]
  slope: [0.5991, 0.5899]
players:
- name: firm_1
  size: 2
  lower: 0
  upper: [0.2085, 0.4507]
  uses:
  - [1, 0]
  - [0, 1]
  cost:
    quadratic: [2.433, 2.762]
    linear: [0.1011, 0.3227]
- name: firm_2
  size: 2
  lower: 0
  upper: [0.4704, 0.2092]
  uses:
  - [1, 0]
  - [0, 1]
  cost:
    quadratic: [2.025, 2.541]
    linear: [0.5696, 0.2906]
graph:
  edges:
  - [firm_1, firm_2]
