# Access logs of nginx and Apache, which share the common and combined formats.
regexes:
  VHOST: '[-.\w]+'
  CLIENT: '[-.:%\w]+'
  # Apache writes `-` for no bytes, which stays text.
  SIZE: [integer, '\d+|-']
  STAMP: '[^][]+'
  METHOD: '[-A-Za-z]+'
  # Apache escapes a quote as \", and nginx as \x22.
  TARGET: '(?:[^ "\\]|\\.)+'
  QUOTED: '(?:[^"\\]|\\.)*'

patterns:
  access:
    common:
      - '%{CLIENT:client} %{NOTSPACE:ident} %{DATA:user} [%{STAMP:time}] "%{METHOD:method} %{TARGET:path} %{TARGET:protocol}" %{NONNEGINT:status} %{SIZE:bytes}'
      # Apache's `vhost_common`. Only an address tells the client from an ident.
      - '%{VHOST:vhost} %{IP:client} %{NOTSPACE:ident} %{DATA:user} [%{STAMP:time}] "%{METHOD:method} %{TARGET:path} %{TARGET:protocol}" %{NONNEGINT:status} %{SIZE:bytes}'
      - '%{VHOST:vhost}:%{NONNEGINT:port} %{IP:client} %{NOTSPACE:ident} %{DATA:user} [%{STAMP:time}] "%{METHOD:method} %{TARGET:path} %{TARGET:protocol}" %{NONNEGINT:status} %{SIZE:bytes}'
    combined:
      - '%{CLIENT:client} %{NOTSPACE:ident} %{DATA:user} [%{STAMP:time}] "%{METHOD:method} %{TARGET:path} %{TARGET:protocol}" %{NONNEGINT:status} %{SIZE:bytes} "%{QUOTED:referrer}" "%{QUOTED:user_agent}"'
      # The `main` format of nginx's own packages.
      - '%{CLIENT:client} %{NOTSPACE:ident} %{DATA:user} [%{STAMP:time}] "%{METHOD:method} %{TARGET:path} %{TARGET:protocol}" %{NONNEGINT:status} %{SIZE:bytes} "%{QUOTED:referrer}" "%{QUOTED:user_agent}" "%{QUOTED:forwarded_for}"'
      # Apache's `vhost_combined`.
      - '%{VHOST:vhost}:%{NONNEGINT:port} %{CLIENT:client} %{NOTSPACE:ident} %{DATA:user} [%{STAMP:time}] "%{METHOD:method} %{TARGET:path} %{TARGET:protocol}" %{NONNEGINT:status} %{SIZE:bytes} "%{QUOTED:referrer}" "%{QUOTED:user_agent}"'
    # A request line that is not a method, a path and a protocol.
    malformed:
      - '%{CLIENT:client} %{NOTSPACE:ident} %{DATA:user} [%{STAMP:time}] "%{QUOTED:request}" %{NONNEGINT:status} %{SIZE:bytes}'
      - '%{CLIENT:client} %{NOTSPACE:ident} %{DATA:user} [%{STAMP:time}] "%{QUOTED:request}" %{NONNEGINT:status} %{SIZE:bytes} "%{QUOTED:referrer}" "%{QUOTED:user_agent}"'
      - '%{CLIENT:client} %{NOTSPACE:ident} %{DATA:user} [%{STAMP:time}] "%{QUOTED:request}" %{NONNEGINT:status} %{SIZE:bytes} "%{QUOTED:referrer}" "%{QUOTED:user_agent}" "%{QUOTED:forwarded_for}"'
      - '%{VHOST:vhost}:%{NONNEGINT:port} %{CLIENT:client} %{NOTSPACE:ident} %{DATA:user} [%{STAMP:time}] "%{QUOTED:request}" %{NONNEGINT:status} %{SIZE:bytes} "%{QUOTED:referrer}" "%{QUOTED:user_agent}"'
