format: 1
id: "3ebd5fc2"
player:
  name: firm_2
  size: 2
  lower: 0
  upper: [0.4704, 0.2092]
  uses:
  - [1, 0]
  - [0, 1]
  cost:
    quadratic: [2.025, 2.541]
    linear: [0.5696, 0.2906]
place:
  edges:
  - [firm_1, firm_2]
  parent: firm_1
  children: []
solver:
  method: full
public:
  name: cournot-2
  count: 2
  depth: 1
  method: full
  shared:
    upper: [0.5672, 0.9237]
  price:
    offset: [-3.528, -2.51]
    slope: [0.5991, 0.5899]
  sizes:
  - [firm_1, 2]
  - [firm_2, 2]
  trades:
  - [1, 0, 1, 0]
  - [0, 1, 0, 1]
  tuning:
    rows: [0.25, 0.25]
    stiffness: [4, 4, 4, 4]
    eta: 0.7
    rho_mu: 0.016216377730140962
    proximal: 0
    proven: true
