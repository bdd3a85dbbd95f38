#!/bin/sh
# Remakes docs/images/wireshark.png: Wireshark with our profile, on a short run of `wideband`.
# Needs pgds on the PATH, and Debian's wireshark, tshark, xvfb, xdotool and imagemagick.
set -eu

if [ "${1:-}" != --on-virtual-screen ]; then
    exec xvfb-run --auto-servernum --server-args="-screen 0 1400x900x24" "$0" --on-virtual-screen
fi

image=$(cd "$(dirname "$0")/.." && pwd)/docs/images/wireshark.png
scratch=$(mktemp -d)
window_pid=
trap '[ -z "$window_pid" ] || kill "$window_pid"; rm -rf "$scratch"' EXIT
cd "$scratch"

# A home of its own keeps the developer's settings out of the picture, and ours out of theirs.
export HOME="$scratch" XDG_CONFIG_HOME="$scratch/.config" XDG_RUNTIME_DIR="$scratch"
unset WIRESHARK_CONFIG_DIR
pgds run --set slots=600 --set warmup=100 --out run >/dev/null
pgds wireshark install >/dev/null

cat >.config/wireshark/recent_common <<END
gui.geometry_main_x: 0
gui.geometry_main_y: 0
gui.geometry_main_width: 1400
gui.geometry_main_height: 900
privs.warn_if_elevated: FALSE
END
cat >.config/wireshark/profiles/PGDS/recent <<END
gui.geometry_main_upper_pane: 430
gui.geometry_main_lower_pane: 800
END

# Shows an ack that carries feedback, once the mesh has settled.
frame=$(tshark -r run/capture.pcapng -Y "pgds_radio.slot > 500 && pgds.ack && pgds.feedback" \
    -T fields -e frame.number | sed -n 1p)
wireshark -C PGDS -r run/capture.pcapng -g "$frame" &
window_pid=$!
timeout 60 xdotool search --sync --name capture.pcapng >/dev/null
sleep 6

# Opens the frame's own layer, the last line of the details.
xdotool mousemove 400 780 click 1 key End key shift+Right mousemove 1399 0
sleep 2
import -window root -strip "PNG24:$image"
