# Adds PostgreSQL and a second AMF, SMF, UDM and UPF to compose.yaml.
# `make lab SETS=1` uses it, with sets.yaml added to the configuration: see docs/scaling.md.

services:
  postgres:
    container_name: ${LAB_NAME:-reveille}-postgres
    image: ${POSTGRES_IMAGE:-postgres:17}
    restart: unless-stopped
    environment: {POSTGRES_USER: reveille, POSTGRES_PASSWORD: "${REVEILLE_TOKEN:-}"}
    healthcheck: {test: [CMD, pg_isready, -q, -h, 127.0.0.1, -U, reveille], interval: 5s, timeout: 20s, start_period: 2m}
    networks: {core: {ipv4_address: "${LAB_NET:-10.70.0}.50"}}
    volumes: ["postgres:/var/lib/postgresql/data"]

  amf-b:
    extends: {file: compose.yaml, service: amf}
    container_name: ${LAB_NAME:-reveille}-amf-b
    command: amf --config /etc/reveille.yaml --instance amf-b
    healthcheck: {test: [CMD, amf, --config, /etc/reveille.yaml, --instance, amf-b, --health]}
    networks: {core: {ipv4_address: "${LAB_NET:-10.70.0}.6"}}

  smf-b:
    extends: {file: compose.yaml, service: smf}
    container_name: ${LAB_NAME:-reveille}-smf-b
    command: smf --config /etc/reveille.yaml --instance smf-b
    healthcheck: {test: [CMD, smf, --config, /etc/reveille.yaml, --instance, smf-b, --health]}
    networks: {core: {ipv4_address: "${LAB_NET:-10.70.0}.3"}}

  udm-b:
    extends: {file: compose.yaml, service: udm}
    container_name: ${LAB_NAME:-reveille}-udm-b
    command: udm --config /etc/reveille.yaml --instance udm-b
    healthcheck: {test: [CMD, udm, --config, /etc/reveille.yaml, --instance, udm-b, --health]}
    networks: {core: {ipv4_address: "${LAB_NET:-10.70.0}.13"}}

  upf-b:
    extends: {file: compose.yaml, service: upf}
    container_name: ${LAB_NAME:-reveille}-upf-b
    command: upf --config /etc/reveille.yaml --instance upf-b
    healthcheck: {test: [CMD, upf, --config, /etc/reveille.yaml, --instance, upf-b, --health]}
    networks: {core: {ipv4_address: "${LAB_NET:-10.70.0}.8"}}

volumes: {postgres: {}}
