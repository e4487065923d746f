%YAML 1.1
---
# Suricata, set up as flowsift is by default.
vars:
  address-groups: {HOME_NET: "[192.168.0.0/16,10.0.0.0/8,172.16.0.0/12]", EXTERNAL_NET: "!$HOME_NET"}
  port-groups: {HTTP_PORTS: "80"}
packet-alert-max: 255
mpm-algo: ac
spm-algo: bm
stats: {enabled: no}
unix-command: {enabled: no}
outputs:
  - eve-log: {enabled: yes, filename: eve.json, types: [alert]}
stream: {midstream: true, checksum-validation: no}
app-layer:
  protocols:
    tls: {enabled: yes, ja3-fingerprints: yes}
    http:
      enabled: yes
      libhtp:
        default-config: {personality: IDS, request-body-limit: 100kb, response-body-limit: 100kb}
