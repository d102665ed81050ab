# The script deb sets the variables. Modes are given so that the builder's umask does not matter.
name: pagodacast
version: ${VERSION}
version_schema: none
arch: ${ARCH}
section: video
priority: optional
maintainer: The pagodacast authors
license: MIT
description: |-
  video on demand by periodic broadcast over IP multicast
  The pagodacast command is a head-end, a receiver, a gateway for stock players
  and a set of tools for QA. Its two services stay off until they are enabled.
recommends: [ffmpeg]
suggests: [wireshark]

scripts:
  postinstall: contrib/packaging/postinst
  preremove: contrib/packaging/prerm
  postremove: contrib/packaging/postrm

contents:
  - {src: "${COMMAND}", dst: /usr/bin/pagodacast, expand: true, file_info: {mode: 0755}}

  - {src: contrib/packaging/headend.conf, dst: /etc/pagodacast/headend.conf, type: config|noreplace, file_info: &plain {mode: 0644}}
  - {src: contrib/packaging/gateway.conf, dst: /etc/pagodacast/gateway.conf, type: config|noreplace, file_info: *plain}
  - {src: contrib/packaging/*.service, dst: /usr/lib/systemd/system/, file_info: *plain}
  - {src: contrib/packaging/pagodacast.preset, dst: /usr/lib/systemd/system-preset/90-pagodacast.preset, file_info: *plain}
  - {src: contrib/packaging/sealed.conf, dst: /usr/share/pagodacast/sealed.conf, file_info: *plain}

  - {src: "${COMPLETIONS}/bash", dst: /usr/share/bash-completion/completions/pagodacast, expand: true, file_info: *plain}
  - {src: "${COMPLETIONS}/zsh", dst: /usr/share/zsh/vendor-completions/_pagodacast, expand: true, file_info: *plain}
  - {src: "${COMPLETIONS}/fish", dst: /usr/share/fish/vendor_completions.d/pagodacast.fish, expand: true, file_info: *plain}

  - {src: contrib/pagodacast.lua, dst: "/usr/lib/${TRIPLET}/wireshark/plugins/pagodacast.lua", expand: true, file_info: *plain}

  - {src: LICENSE, dst: /usr/share/doc/pagodacast/copyright, file_info: *plain}
  - {src: docs/*, dst: /usr/share/doc/pagodacast/, file_info: *plain}
