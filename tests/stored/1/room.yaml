format_version: 1
type: custom
boxes:
  - {centre: [2, 0, 1], size: [0.3, 6, 2], material: brick}
  - {centre: [0, 3, 1], size: [4, 0.3, 2], material: brick}
