# A sample configuration. Every network function reads the same file:
#
#   bin/reveille up --config deploy/reveille.yaml
#   bin/amf --config deploy/reveille.yaml
#
# Every key is optional, and all but the subscriber are at their defaults here.
# docs/configuration.md lists the others.

network:
  plmn: {mcc: 999, mnc: 70}   # read as typed: mnc 01 and 001 differ
  slices:
    - sst: 1                  # an sd is six hexadecimal digits, such as 00000a
  areas:                      # an idle UE is paged across its registration area
    - tacs: [1]
  dnns:
    - name: internet
      ipv4: 10.45.0.0/16      # the UPF takes the first address, on its TUN
      # ipv6: 2001:db8:45::/48
      dns: [8.8.8.8, "2001:4860:4860::8888"]
      downlink:               # data for an idle UE: see docs/paging.md
        buffer: upf           # or smf
        back_off: {initial: 5s, max: 50s}
  mtu: 1400

log:
  level: info                 # debug adds every signalling message
  format: text                # or json

# data: /var/lib/reveille     # the stores; by default ~/.local/state/reveille
# store: postgres://reveille@192.0.2.20/reveille   # in place of that: see docs/scaling.md
# security: {folder: certs}   # mutual TLS and OAuth2, after "reveille certs": see docs/security.md

# Each function serves its SBI on port 7777 of its address, and /metrics,
# /healthz and /readyz on port 9090.
nrf:
  address: 127.0.0.10

udm:
  address: 127.0.0.12
  subscribers:
    # These keys are public: they are those of `reveille sim` and of UERANSIM's
    # sample UE. Replace them before a real radio connects.
    - imsi: 999700000000001
      k: 465B5CE8B199B49FAA5F0A2EE238A6BC
      opc: E8ED289DEBA952E4283B54E88E6183CA   # or op, if that is what the SIM's maker gave
      msisdn: 15550100001

amf:
  address: 127.0.0.5
  n2:
    address: 127.0.0.5        # for a gNB on another machine, an address that it can reach
    port: 38412
    sctp: auto                # the kernel's if it has one, else userspace
  integrity: [NIA2, NIA1, NIA3]
  ciphering: [NEA2, NEA1, NEA3, NEA0]   # put NEA0 first to read NAS in a capture
  paging:
    attempts: 3
    interval: 2s              # T3513
    # strategies:
    #   - name: frugal
    #     5qi: [9]
    #     steps: [{area: last_gnb}, {area: last_ta}, {area: registration_area, attempts: 2}]
  timers:
    periodic_registration: 54m   # T3512

smf:
  address: 127.0.0.4

upf:
  address: 127.0.0.7
  n3: 127.0.0.7               # like amf.n2.address, one that the gNB can reach
  tun: reveille0
  nat: false                  # true lets UEs reach what this host does: see docs/lab.md
  buffer:                     # the downlink data that waits for idle UEs
    packets: 1024             # for each session
    budget: 256MiB            # for all of them

# Further AMFs and UPFs. Each starts from its section above.
# instances:
#   - {name: second, amf: {address: 127.0.0.6, id: {pointer: 1}}}
#   - {name: edge, upf: {address: 127.0.0.8, intermediate: true}}

smsf:
  address: 127.0.0.16         # REST on port 8080, SMPP on 2775

nef:
  address: 127.0.0.17         # the APIs of TS 29.122 on port 8080

# Who may use those APIs: see docs/messaging.md and docs/exposure.md.
# applications:
#   - name: meters
#     token: a-long-random-string
#     devices: ["1555010*", "*@meters.example"]
#     callback_hosts: [app.example]
