# The lab. `make lab` builds its image and brings it up: see docs/lab.md.
# Each container has the last byte of its function's default address.

x-confined: &confined
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: {driver: json-file, options: {max-size: 10m, max-file: "2"}}

x-reveille: &reveille
  <<: *confined
  image: ${LAB_IMAGE:-reveille:lab}
  environment:
    REVEILLE_TOKEN: ${REVEILLE_TOKEN:-}
    PGPASSWORD: ${REVEILLE_TOKEN:-} # for compose.sets.yaml
    # Docker gives capabilities only to root. So a service that needs one starts as root,
    # and at once becomes this user, with that one alone.
    REVEILLE_USER: "65532"
  labels:
    reveille.configuration: ${LAB_CONFIG_SUM:-} # a new one has the containers made again
  volumes:
    - &configuration ${LAB_CONFIG_FILE:-./lab.yaml}:/etc/reveille.yaml:ro,z

x-health: &health
  interval: 5s
  timeout: 20s
  retries: 3
  start_period: 2m

services:
  nrf:
    <<: *reveille
    container_name: ${LAB_NAME:-reveille}-nrf
    command: nrf --config /etc/reveille.yaml
    healthcheck: {<<: *health, test: [CMD, nrf, --config, /etc/reveille.yaml, --health]}
    networks: {core: {ipv4_address: "${LAB_NET:-10.70.0}.10"}}

  udm:
    <<: *reveille
    container_name: ${LAB_NAME:-reveille}-udm
    command: udm --config /etc/reveille.yaml --data /data
    healthcheck: {<<: *health, test: [CMD, udm, --config, /etc/reveille.yaml, --health]}
    networks: {core: {ipv4_address: "${LAB_NET:-10.70.0}.12"}}
    volumes: [*configuration, "udm:/data"]
    tmpfs: [/tmp] # for what SQLite sorts

  amf:
    <<: *reveille
    container_name: ${LAB_NAME:-reveille}-amf
    command: amf --config /etc/reveille.yaml --data /data
    healthcheck: {<<: *health, test: [CMD, amf, --config, /etc/reveille.yaml, --health]}
    networks: {core: {ipv4_address: "${LAB_NET:-10.70.0}.5"}}
    volumes: [*configuration, "amf:/data"]
    tmpfs: [/tmp]
    user: "0"
    cap_add: [NET_RAW, SETUID, SETGID] # NET_RAW is for SCTP where the kernel has none

  smf:
    <<: *reveille
    container_name: ${LAB_NAME:-reveille}-smf
    command: smf --config /etc/reveille.yaml --data /data
    healthcheck: {<<: *health, test: [CMD, smf, --config, /etc/reveille.yaml, --health]}
    networks: {core: {ipv4_address: "${LAB_NET:-10.70.0}.4"}}
    volumes: [*configuration, "smf:/data"]
    tmpfs: [/tmp]

  upf:
    <<: *reveille
    container_name: ${LAB_NAME:-reveille}-upf
    command: upf --config /etc/reveille.yaml
    healthcheck: {<<: *health, test: [CMD, upf, --config, /etc/reveille.yaml, --health]}
    networks: {core: {ipv4_address: "${LAB_NET:-10.70.0}.7"}}
    user: "0"
    cap_add: [NET_ADMIN, SETUID, SETGID] # NET_ADMIN is for the TUN and NAT
    devices: [/dev/net/tun]
    sysctls: {net.ipv4.ip_forward: 1} # /proc/sys is read-only inside

  smsf:
    <<: *reveille
    container_name: ${LAB_NAME:-reveille}-smsf
    command: smsf --config /etc/reveille.yaml --data /data
    healthcheck: {<<: *health, test: [CMD, smsf, --config, /etc/reveille.yaml, --health]}
    networks: {core: {ipv4_address: "${LAB_NET:-10.70.0}.16"}}
    volumes: [*configuration, "smsf:/data"]
    tmpfs: [/tmp]
    ports: ["127.0.0.1:${LAB_SMS_PORT:-9916}:8080", "127.0.0.1:${LAB_SMPP_PORT:-2775}:2775"]

  nef:
    <<: *reveille
    container_name: ${LAB_NAME:-reveille}-nef
    command: nef --config /etc/reveille.yaml --data /data
    healthcheck: {<<: *health, test: [CMD, nef, --config, /etc/reveille.yaml, --health]}
    networks: {core: {ipv4_address: "${LAB_NET:-10.70.0}.17"}}
    volumes: [*configuration, "nef:/data"]
    tmpfs: [/tmp]
    ports: ["127.0.0.1:${LAB_NEF_PORT:-9917}:8080"]

  console:
    <<: *reveille
    container_name: ${LAB_NAME:-reveille}-console
    command: reveille console --config /etc/reveille.yaml
    healthcheck: {<<: *health, test: [CMD, reveille, probe, "http://127.0.0.1:9999/healthz"]}
    networks: {core: {ipv4_address: "${LAB_NET:-10.70.0}.20"}}
    ports: ["127.0.0.1:${LAB_PORT:-9999}:9999"]

  sim:
    <<: *reveille
    container_name: ${LAB_NAME:-reveille}-sim
    command: >-
      reveille sim --stay --health 127.0.0.1:9090 --amf ${SIM_AMFS:-10.70.0.5} --gnb-id 100 --inactivity 5s --timeout 10s
      --supi 999700000000101 --ues 5 --sms --edrx 20.48s --edrx-ues 4 --active-time 10s --mico-ues 5
    healthcheck: {<<: *health, test: [CMD, reveille, probe, "http://127.0.0.1:9090/readyz"]}
    networks: {core: {ipv4_address: "${LAB_NET:-10.70.0}.30"}}
    depends_on: [nrf, udm, amf, smf, upf, smsf]
    environment: {REVEILLE_USER: "65532"}
    volumes: []
    user: "0"
    cap_add: [NET_RAW, SETUID, SETGID]

  # These two are pulled.
  prometheus:
    <<: *confined
    profiles: [metrics]
    container_name: ${LAB_NAME:-reveille}-prometheus
    image: ${PROMETHEUS_IMAGE:-prom/prometheus:v3.5.0}
    healthcheck: {<<: *health, test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]}
    networks: {core: {ipv4_address: "${LAB_NET:-10.70.0}.40"}}
    volumes: ["./prometheus.yaml:/etc/prometheus/prometheus.yml:ro,z", "prometheus:/prometheus"]
    ports: ["127.0.0.1:${LAB_PROMETHEUS_PORT:-9940}:9090"]

  grafana:
    <<: *confined
    profiles: [metrics]
    container_name: ${LAB_NAME:-reveille}-grafana
    image: ${GRAFANA_IMAGE:-grafana/grafana:12.1.0}
    environment: # anyone on this host may look, and there is no account to change anything
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/reveille.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_LOG_MODE: console
    healthcheck: {<<: *health, test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]}
    networks: {core: {ipv4_address: "${LAB_NET:-10.70.0}.41"}}
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/reveille.yaml:ro,z
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/reveille.yaml:ro,z
      - ./grafana/dashboard.json:/etc/grafana/dashboards/reveille.json:ro,z
      - grafana:/var/lib/grafana
    tmpfs: [/tmp]
    ports: ["127.0.0.1:${LAB_GRAFANA_PORT:-9941}:3000"]

networks:
  core:
    name: ${LAB_NAME:-reveille}-core
    ipam:
      config:
        - subnet: ${LAB_NET:-10.70.0}.0/24
          gateway: ${LAB_NET:-10.70.0}.1
          ip_range: ${LAB_NET:-10.70.0}.128/25 # for containers that join it

volumes: {udm: {}, amf: {}, smf: {}, smsf: {}, nef: {}, prometheus: {}, grafana: {}}
