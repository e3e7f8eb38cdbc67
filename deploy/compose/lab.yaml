# The configuration of the Compose lab. `make lab` applies changes to it, and
# `make lab LAB_CONFIG=FILE` takes a copy. docs/configuration.md lists the keys.
#
# What the containers get has LAB_NET in the place of 10.70.0, LAB_NEF_PORT in that
# of 9917, and with an outside gNB, RAN_N2 and RAN_N3 on the lines that name them.

network:
  dnns:
    - {name: internet, ipv4: 10.45.0.0/16}
    - {name: nidd, nidd: true}

nrf: {address: 10.70.0.10}
smf: {address: 10.70.0.4}
smsf: {address: 10.70.0.16}
nef: {address: 10.70.0.17, public_url: "http://127.0.0.1:9917"}
management: {address: 0.0.0.0} # its token comes from REVEILLE_TOKEN

amf:
  address: 10.70.0.5
  n2:
    address: 10.70.0.5 # RAN_N2

upf:
  address: 10.70.0.7
  n3: 10.70.0.7 # RAN_N3
  nat: true
  off_limits: [10.70.0.20/32, 10.70.0.40/31, 10.70.0.50/32] # the console, Prometheus, Grafana and PostgreSQL

udm:
  address: 10.70.0.12
  subscribers:
    # These keys are public. Replace them before a real radio connects.
    # The first subscriber is free, for UERANSIM's sample UE or `reveille sim`.
    - {imsi: 999700000000001, msisdn: 15550100001, k: &k 465B5CE8B199B49FAA5F0A2EE238A6BC, opc: &opc E8ED289DEBA952E4283B54E88E6183CA}
    # The simulator's: three plain UEs, one in eDRX, and one in MICO mode that wakes each minute.
    - {imsi: 999700000000101, msisdn: 15550100101, k: *k, opc: *opc, dnns: [{name: internet, ipv4: 10.45.0.101}]}
    - {imsi: 999700000000102, msisdn: 15550100102, k: *k, opc: *opc, dnns: [{name: internet, ipv4: 10.45.0.102}]}
    - {imsi: 999700000000103, msisdn: 15550100103, k: *k, opc: *opc, dnns: [{name: internet, ipv4: 10.45.0.103}]}
    - {imsi: 999700000000104, msisdn: 15550100104, k: *k, opc: *opc, dnns: [{name: internet, ipv4: 10.45.0.104}]}
    - {imsi: 999700000000105, msisdn: 15550100105, k: *k, opc: *opc, dnns: [{name: internet, ipv4: 10.45.0.105}], periodic_registration: 1m}

applications:
  - name: lab
    token: lab-token
    devices: ["*"]
    callback_hosts: ["10.70.0.1:9000"] # the host
    sms: {numbers: ["7000"], smpp_password: lab}
