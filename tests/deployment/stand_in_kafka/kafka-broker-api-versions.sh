#!/bin/bash
# Takes --bootstrap-server HOST:PORT. The real tool is not among the broker's jars; this only connects.
exec 3<>"/dev/tcp/${2%:*}/${2#*:}"
