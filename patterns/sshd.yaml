# OpenSSH's server. A user name is whatever the client sent, and can imitate the rest of a message,
# so it is matched greedily: the address reported is the last, the one that sshd wrote. Only the
# ID of a refused certificate, which follows the address, can still imitate it.
regexes:
  STAGE: '(?: \[preauth\])?'
  PEER: '[-.:%\w]+'

patterns:
  sshd:
    accepted:
      - 'Accepted %{NOTSPACE:method} for %{GREEDYDATA:user} from %{PEER:address} port %{NONNEGINT:port} ssh2'
      - 'Accepted %{NOTSPACE:method} for %{NOTSPACE:user} from %{PEER:address} port %{NONNEGINT:port} ssh2: %{NOTSPACE:key_type} %{GREEDYDATA:key}'
    failed:
      - 'Failed %{NOTSPACE:method} for %{GREEDYDATA:user} from %{PEER:address} port %{NONNEGINT:port} ssh2'
      - 'Failed %{NOTSPACE:method} for %{GREEDYDATA:user} from %{PEER:address} port %{NONNEGINT:port} ssh2: %{NOTSPACE:key_type} %{GREEDYDATA:key}'
    failed_invalid_user:
      - 'Failed %{NOTSPACE:method} for invalid user %{GREEDYDATA:user} from %{PEER:address} port %{NONNEGINT:port} ssh2'
      - 'Failed %{NOTSPACE:method} for invalid user %{GREEDYDATA:user} from %{PEER:address} port %{NONNEGINT:port} ssh2: %{NOTSPACE:key_type} %{GREEDYDATA:key}'
    failed_repeatedly:
      - 'message repeated %{NONNEGINT:count} times: [ Failed %{NOTSPACE:method} for %{GREEDYDATA:user} from %{PEER:address} port %{NONNEGINT:port} ssh2]'
      - 'message repeated %{NONNEGINT:count} times: [ Failed %{NOTSPACE:method} for invalid user %{GREEDYDATA:user} from %{PEER:address} port %{NONNEGINT:port} ssh2]'
    postponed:
      - 'Postponed %{NOTSPACE:method} for %{GREEDYDATA:user} from %{PEER:address} port %{NONNEGINT:port} ssh2%{STAGE}'
      - 'Postponed %{NOTSPACE:method} for invalid user %{GREEDYDATA:user} from %{PEER:address} port %{NONNEGINT:port} ssh2%{STAGE}'
    invalid_user:
      - 'Invalid user %{GREEDYDATA:user} from %{PEER:address}'
      - 'Invalid user %{GREEDYDATA:user} from %{PEER:address} port %{NONNEGINT:port}'
    invalid_user_request: 'input_userauth_request: invalid user %{DATA:user}%{STAGE}'
    user_not_allowed:
      - 'User %{NOTSPACE:user} from %{PEER:address} not allowed because %{GREEDYDATA:reason}'
      - 'User %{NOTSPACE:user} not allowed because %{GREEDYDATA:reason}'
    too_many_attempts:
      - 'error: maximum authentication attempts exceeded for %{GREEDYDATA:user} from %{PEER:address} port %{NONNEGINT:port} ssh2%{STAGE}'
      - 'error: maximum authentication attempts exceeded for invalid user %{GREEDYDATA:user} from %{PEER:address} port %{NONNEGINT:port} ssh2%{STAGE}'
      - 'Disconnecting: Too many authentication failures for %{DATA:user}%{STAGE}'
      - 'Disconnecting: Too many authentication failures%{STAGE}'

    listening: 'Server listening on %{PEER:address} port %{NONNEGINT:port}.'
    signalled:
      - 'Received signal %{NONNEGINT:signal}; %{WORD:action}.'
      - 'Received SIGHUP; %{WORD:action}.'
    connection:
      - 'Connection from %{PEER:address} port %{NONNEGINT:port}'
      - 'Connection from %{PEER:address} port %{NONNEGINT:port} on %{PEER:local_address} port %{NONNEGINT:local_port}%{GREEDYDATA}'
    connection_closed:
      - 'Connection %{WORD:how} by %{PEER:address}%{STAGE}'
      - 'Connection %{WORD:how} by %{PEER:address} port %{NONNEGINT:port}%{STAGE}'
      - 'Connection %{WORD:how} by %{WORD:state} user %{GREEDYDATA:user} %{PEER:address} port %{NONNEGINT:port}%{STAGE}'
    disconnected:
      - 'Disconnected from %{PEER:address} port %{NONNEGINT:port}%{STAGE}'
      - 'Disconnected from user %{GREEDYDATA:user} %{PEER:address} port %{NONNEGINT:port}%{STAGE}'
      - 'Disconnected from %{WORD:state} user %{GREEDYDATA:user} %{PEER:address} port %{NONNEGINT:port}%{STAGE}'
    disconnecting: 'Disconnecting %{WORD:state} user %{GREEDYDATA:user} %{PEER:address} port %{NONNEGINT:port}: %{DATA:reason}%{STAGE}'
    received_disconnect:
      - 'Received disconnect from %{PEER:address} port %{NONNEGINT:port}:%{NONNEGINT:code}: %{DATA:reason}%{STAGE}'
      - 'Received disconnect from %{PEER:address}: %{NONNEGINT:code}: %{DATA:reason}%{STAGE}'
      - 'error: Received disconnect from %{PEER:address} port %{NONNEGINT:port}:%{NONNEGINT:code}: %{DATA:reason}%{STAGE}'
      - 'error: Received disconnect from %{PEER:address}: %{NONNEGINT:code}: %{DATA:reason}%{STAGE}'
    timeout: 'fatal: Timeout before authentication for %{PEER:address} port %{NONNEGINT:port}'
    io_failed:
      - 'fatal: Write failed: %{DATA:reason}%{STAGE}'
      - 'fatal: Read from socket failed: %{DATA:reason}%{STAGE}'

    no_identification:
      - 'Did not receive identification string from %{PEER:address}'
      - 'Did not receive identification string from %{PEER:address} port %{NONNEGINT:port}'
    bad_identification:
      - 'Bad protocol version identification ''%{GREEDYDATA:banner}'' from %{PEER:address} port %{NONNEGINT:port}'
      - 'banner exchange: Connection from %{PEER:address} port %{NONNEGINT:port}: %{GREEDYDATA:reason}'
      - 'error: kex_exchange_identification: %{GREEDYDATA:reason}'
    negotiation_failed: 'Unable to negotiate with %{PEER:address} port %{NONNEGINT:port}: %{DATA:reason}. Their offer: %{DATA:offer}%{STAGE}'
    reverse_mapping_failed:
      - 'reverse mapping checking getaddrinfo for %{NOTSPACE:host} [%{PEER:address}] failed%{GREEDYDATA}'
      - 'Address %{PEER:address} maps to %{NOTSPACE:host}, but this does not map back to the address%{GREEDYDATA}'
