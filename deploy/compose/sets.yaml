# What `make lab SETS=1` adds to the end of the configuration.

store: postgres://reveille@10.70.0.50/reveille # the password comes from PGPASSWORD
instances:
  - {name: amf-b, amf: {address: 10.70.0.6, id: {pointer: 1}}}
  - {name: smf-b, smf: {address: 10.70.0.3}}
  - {name: udm-b, udm: {address: 10.70.0.13}}
  - {name: upf-b, upf: {address: 10.70.0.8, pools: [10.45.128.0/17]}}
