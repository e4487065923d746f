# sudo and su.
regexes:
  # What sudo writes between the user's name and the command. Only the directory may hold spaces.
  SUDO_CONTEXT: '(?:HOST=\S+ ; )?(?:TTY=(?<tty>\S+) ; )?(?:CHROOT=\S+ ; )?PWD=(?<directory>[^;]*) ; USER=(?<as_user>\S+) ; (?:GROUP=(?<as_group>\S+) ; )?(?:TSID=\S+ ; )?(?:ENV=(?<environment>[^;]*) ; )?'
  SUDO_REFUSAL: '[a-z][^;=]*'
  INDENT: ' *'

patterns:
  sudo:
    command: '%{INDENT}%{NOTSPACE:user} : %{SUDO_CONTEXT}COMMAND=%{GREEDYDATA:command}'
    command_continued: '%{INDENT}%{NOTSPACE:user} : (command continued) %{GREEDYDATA:command}'
    wrong_password:
      - '%{INDENT}%{NOTSPACE:user} : %{NONNEGINT:attempts} incorrect password attempt ; %{SUDO_CONTEXT}COMMAND=%{GREEDYDATA:command}'
      - '%{INDENT}%{NOTSPACE:user} : %{NONNEGINT:attempts} incorrect password attempts ; %{SUDO_CONTEXT}COMMAND=%{GREEDYDATA:command}'
    refused: '%{INDENT}%{NOTSPACE:user} : %{SUDO_REFUSAL:reason} ; %{SUDO_CONTEXT}COMMAND=%{GREEDYDATA:command}'
  su:
    accepted: '(to %{NOTSPACE:as_user}) %{NOTSPACE:user} on %{NOTSPACE:tty}'
    failed: 'FAILED SU (to %{NOTSPACE:as_user}) %{NOTSPACE:user} on %{NOTSPACE:tty}'
