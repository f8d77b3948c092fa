packages:
  - packages/*

allowBuilds:
  "@parcel/watcher": false
  esbuild: false
  msgpackr-extract: false
  protobufjs: false
