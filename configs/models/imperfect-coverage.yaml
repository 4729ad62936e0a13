# 24 disks in nested arrays whose recovery can fail, and which coverage matters most
# Levitin and Amari, Table 1 and Figure 2. The table omits group 7's second coverage; 0.742 gives
# every figure that the paper prints.
model: coverage
system:
  name: storage
  needed: 2
  members:
    - name: group 7
      needed: 1
      coverage: [0.778, 0.742]
      members:
        - name: array 1
          needed: 3
          coverage: [0.770, 0.742]
          members: [0.857, 0.847, 0.836, 0.826, 0.816]
        - name: array 2
          needed: 2
          coverage: [0.695, 0.683]
          members: [0.866, 0.861, 0.853, 0.848]
        - name: array 3
          needed: 1
          coverage: [0.790, 0.730]
          members: [0.866, 0.857, 0.848]
    - name: group 8
      needed: 2
      coverage: [0.832]
      members:
        - name: array 4
          needed: 2
          coverage: [0.795, 0.787]
          members: [0.874, 0.870, 0.866, 0.861]
        - name: array 5
          needed: 2
          coverage: [0.797, 0.690]
          members: [0.866, 0.866, 0.848, 0.848]
        - name: array 6
          needed: 1
          coverage: [0.897, 0.878, 0.700]
          members: [0.857, 0.853, 0.853, 0.848]
