# Linux-PAM's modules.
regexes:
  PAM_NAME: '[-.\w]+'
  PAM_USER: '[^ (]+'
  PAM_VALUE: '\S*'

patterns:
  pam:
    session_opened:
      - 'pam_%{WORD:module}(%{PAM_NAME:service}:session): session opened for user %{PAM_USER:user} by %{PAM_VALUE:by}(uid=%{NONNEGINT:by_uid})'
      - 'pam_%{WORD:module}(%{PAM_NAME:service}:session): session opened for user %{PAM_USER:user}(uid=%{NONNEGINT:uid}) by %{PAM_VALUE:by}(uid=%{NONNEGINT:by_uid})'
    session_closed: 'pam_%{WORD:module}(%{PAM_NAME:service}:session): session closed for user %{NOTSPACE:user}'
    authentication_failure:
      - 'pam_%{WORD:module}(%{PAM_NAME:service}:auth): authentication failure; logname=%{PAM_VALUE:logname} uid=%{NONNEGINT:uid} euid=%{NONNEGINT:euid} tty=%{PAM_VALUE:tty} ruser=%{PAM_VALUE:ruser} rhost=%{PAM_VALUE:rhost}%{SPACE}'
      - 'pam_%{WORD:module}(%{PAM_NAME:service}:auth): authentication failure; logname=%{PAM_VALUE:logname} uid=%{NONNEGINT:uid} euid=%{NONNEGINT:euid} tty=%{PAM_VALUE:tty} ruser=%{PAM_VALUE:ruser} rhost=%{PAM_VALUE:rhost}%{SPACE} user=%{GREEDYDATA:user}'
    more_failures:
      - 'PAM %{NONNEGINT:count} more authentication %{WORD}; logname=%{PAM_VALUE:logname} uid=%{NONNEGINT:uid} euid=%{NONNEGINT:euid} tty=%{PAM_VALUE:tty} ruser=%{PAM_VALUE:ruser} rhost=%{PAM_VALUE:rhost}%{SPACE}'
      - 'PAM %{NONNEGINT:count} more authentication %{WORD}; logname=%{PAM_VALUE:logname} uid=%{NONNEGINT:uid} euid=%{NONNEGINT:euid} tty=%{PAM_VALUE:tty} ruser=%{PAM_VALUE:ruser} rhost=%{PAM_VALUE:rhost}%{SPACE} user=%{GREEDYDATA:user}'
    unknown_user: 'pam_%{WORD:module}(%{PAM_NAME:service}:auth): check pass; user unknown'
    no_password: 'pam_%{WORD:module}(%{PAM_NAME:service}:auth): auth could not identify password for [%{GREEDYDATA:user}]'
    account_expired: 'pam_%{WORD:module}(%{PAM_NAME:service}:account): account %{NOTSPACE:user} has expired (%{GREEDYDATA:reason})'
    password_changed: 'pam_%{WORD:module}(%{PAM_NAME:service}:chauthtok): password changed for %{NOTSPACE:user}'
    ignoring_max_retries: 'PAM service(%{PAM_NAME:service}) ignoring max retries; %{NONNEGINT:retries} > %{NONNEGINT:limit}'
    other: 'pam_%{WORD:module}(%{PAM_NAME:service}:%{WORD:phase}): %{GREEDYDATA:text}'
