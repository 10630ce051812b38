paths:
  - id: line
    characteristic_sections:
      - [0, 72, 0]
      - [1000, 108, -5]
      - [3000, 108, 0]
