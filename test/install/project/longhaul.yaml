agents:
  default:
    tools:
      - { type: module, path: ./tools.mjs }
