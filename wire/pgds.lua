-- Wireshark dissector for pgds-proto captures: a radio pseudo-header, then a PGDS frame.
-- `pgds wireshark install` installs it. docs/protocol.md and docs/captures.md give the layouts.
--
-- It runs on Lua 5.2 to 5.4, so it uses arithmetic and Wireshark's `bit` in place of operators.

-- BEGIN declarations, made from the messages' Python classes. Do not edit.
local DECLARED = {
  {type=16, name="Data", key="data", fixed=7, each=1, fields={{name="flow", filter="flow", kind="uint16", label="Flow", meaning="The flow", at=0, width=10, lowest=0}, {name="destination", filter="data.destination", kind="uint16", label="Destination", meaning="The packet\039s final node", at=10, width=12, lowest=0, unit="node"}, {name="slots_left", filter="data.slots_left", kind="uint16", label="Slots left", meaning="In which it may be sent, this one included", at=22, width=10, lowest=0}, {name="sequence", filter="seq", kind="uint16", label="Sequence", meaning="The packet\039s number in its flow", at=32, width=16, lowest=0}, {name="weight_code", filter="data.weight", kind="double", label="Weight", meaning="The flow\039s weight", at=48, width=8, lowest=0, step=0.125, zero=128.0, curve="log2"}, {name="payload", filter="data.payload", kind="bytes", label="Payload", meaning="The rest of the body", at=0, width=0, lowest=0, is_rest=true}}, brief={{field=1, form="%s", one={"", ""}, many={"", ""}}, "#", {field=4, form="%s", one={"", ""}, many={"", ""}}, " for ", {field=2, form="%s", one={"", ""}, many={"", ""}}, ", ", {field=3, form="%s", one={"", ""}, many={"", ""}}, " left"}},
  {type=17, name="Segment", key="segment", fixed=11, each=1, fields={{name="flow", filter="flow", kind="uint16", label="Flow", meaning="The flow", at=0, width=10, lowest=0}, {name="destination", filter="data.destination", kind="uint16", label="Destination", meaning="The packet\039s final node", at=10, width=12, lowest=0, unit="node"}, {name="slots_left", filter="data.slots_left", kind="uint16", label="Slots left", meaning="In which it may be sent, this one included", at=22, width=10, lowest=0}, {name="sequence", filter="seq", kind="uint16", label="Sequence", meaning="The packet\039s number in its flow", at=32, width=16, lowest=0}, {name="weight_code", filter="data.weight", kind="double", label="Weight", meaning="The flow\039s weight", at=48, width=8, lowest=0, step=0.125, zero=128.0, curve="log2"}, {name="offset", filter="segment.offset", kind="uint16", label="Offset", meaning="Of its first byte in the packet\039s payload", at=56, width=16, lowest=0}, {name="packet_bytes", filter="segment.packet_bytes", kind="uint16", label="Packet bytes", meaning="The length of the packet\039s whole payload", at=72, width=16, lowest=0}, {name="payload", filter="data.payload", kind="bytes", label="Payload", meaning="The rest of the body", at=0, width=0, lowest=0, is_rest=true}}, brief={{field=1, form="%s", one={"", ""}, many={"", ""}}, "#", {field=4, form="%s", one={"", ""}, many={"", ""}}, " for ", {field=2, form="%s", one={"", ""}, many={"", ""}}, ", ", {field=3, form="%s", one={"", ""}, many={"", ""}}, " left, from byte ", {field=6, form="%s", one={"", ""}, many={"", ""}}, " of ", {field=7, form="%s", one={"", ""}, many={"", ""}}}},
  {type=32, name="Claim", key="claim", fixed=1, each=5, fields={{name="value_code", filter="claim.value", kind="double", label="Value", meaning="In units of weight", at=0, width=8, lowest=0, step=0.125, zero=128.0, curve="log2"}}, brief={"worth ", {field=1, form="%s", one={"", ""}, many={"", ""}}}, entry={name="ClaimedLink", key="claimed_link", fixed=5, fields={{name="receiver", filter="claim.receiver", kind="uint16", label="Receiver", meaning="The next hop", at=0, width=12, lowest=0, unit="node"}, {name="power", filter="claim.power", kind="uint8", label="Power", meaning="The sender\039s power", at=12, width=4, lowest=1, unit="sixteenths"}, {name="blocks", filter="claim.blocks", kind="uint24", label="Blocks", meaning="Bit b is resource block b", at=16, width=24, lowest=0, unit="mask", is_hex=true}}, brief={"to ", {field=1, form="%s", one={"", ""}, many={"", ""}}, " on ", {field=3, form="%s", one={"", ""}, many={"", ""}}}}},
  {type=33, name="Veto", key="veto", fixed=0, each=5, fields={}, brief={}, entry={name="VetoedBlocks", key="vetoed_blocks", fixed=5, fields={{name="sender", filter="veto.sender", kind="uint16", label="Sender", meaning="Who is to yield", at=0, width=12, lowest=0, unit="node"}, {name="blocks", filter="veto.blocks", kind="uint24", label="Blocks", meaning="What it is to yield", at=16, width=24, lowest=0, unit="mask", is_hex=true}}, brief={{field=1, form="%s", one={"", ""}, many={"", ""}}, " off ", {field=2, form="%s", one={"", ""}, many={"", ""}}}}},
  {type=34, name="Reservation", key="reservation", fixed=1, each=3, has_keys=true, fields={{name="busy_phases", filter="reservation.busy_phases", kind="uint8", label="Busy phases", meaning="Bit p: send no data to this node in phase p", at=0, width=4, lowest=0, unit="mask", is_hex=true}, {name="listed_phases", filter="reservation.listed_phases", kind="uint8", label="Listed phases", at=4, width=4, lowest=0, unit="mask", is_hex=true}}, brief={"busy ", {field=1, form="%s", one={"", ""}, many={"", ""}}}, entry={name="HeldBlocks", key="held_blocks", fixed=3, fields={{name="phase", filter="reservation.phase", kind="uint8", label="Phase", at=0, width=0, lowest=0}, {name="blocks", filter="reservation.blocks", kind="uint24", label="Blocks", meaning="Bit b is resource block b", at=0, width=24, lowest=0, unit="mask", is_hex=true}}, brief={"phase ", {field=1, form="%s", one={"", ""}, many={"", ""}}, " on ", {field=2, form="%s", one={"", ""}, many={"", ""}}}}},
  {type=35, name="Clearance", key="clearance", fixed=7, fields={{name="phase", filter="clearance.phase", kind="uint8", label="Phase", meaning="The phase that the levels are for", at=6, width=2, lowest=0}, {name="levels", filter="clearance.levels", kind="string", label="Levels", meaning="From 0 (clear) to 3 (taken)", at=8, width=2, lowest=0, count=24}}, brief={"phase ", {field=1, form="%s", one={"", ""}, many={"", ""}}}},
  {type=36, name="SidelinkControl", key="sidelink_control", fixed=2, fields={{name="period_slots", filter="sidelink_control.period_slots", kind="uint8", label="Period slots", meaning="Data slots until the blocks are used again\059 0 for never", at=0, width=6, lowest=0}, {name="first_block", filter="sidelink_control.first_block", kind="uint8", label="First block", meaning="The lowest of the data frame\039s blocks", at=6, width=5, lowest=0}, {name="width", filter="sidelink_control.width", kind="uint8", label="Width", meaning="How many adjacent blocks it has", at=11, width=5, lowest=1}}, brief={"period ", {field=1, form="%s", one={"", ""}, many={"", ""}}}},
  {type=37, name="Pattern", key="pattern", fixed=1, fields={{name="has_packets", filter="pattern.has_packets", kind="uint8", label="Has packets", meaning="It will send in the next slot", at=3, width=1, lowest=0, names={[0]="no", [1]="yes"}}, {name="sending_phases", filter="pattern.sending_phases", kind="uint8", label="Sending phases", meaning="It listens in the others. 0 for no promise", at=4, width=4, lowest=0, unit="mask", is_hex=true}}, brief={{field=2, form="%s", one={"phase ", ""}, many={"phases ", ""}}, ", has packets: ", {field=1, form="%s", one={"", ""}, many={"", ""}}}},
  {type=48, name="Values", key="values", fixed=2, each=1, fields={{name="flow", filter="flow", kind="uint16", label="Flow", meaning="The flow", at=0, width=10, lowest=0}, {name="first_slots_left", filter="values.first_slots_left", kind="uint8", label="First slots left", meaning="The state of the first code", at=10, width=6, lowest=0}, {name="codes", filter="values.value", kind="double", label="Codes", meaning="One for each state", at=0, width=8, lowest=0, unit="of the weight", is_rest=true, step=0.00392156862745098, zero=0.0, curve="linear"}}, brief={"flow ", {field=1, form="%s", one={"", ""}, many={"", ""}}}},
  {type=49, name="Rewards", key="rewards", fixed=0, each=4, fields={}, brief={}, entry={name="PacketReward", key="packet_reward", fixed=4, fields={{name="flow", filter="flow", kind="uint16", label="Flow", meaning="The flow", at=0, width=10, lowest=0}, {name="reward_code", filter="reward.value", kind="double", label="Reward", meaning="What it earned", at=10, width=6, lowest=0, unit="of the weight", step=0.015873015873015872, zero=0.0, curve="linear"}, {name="sequence", filter="seq", kind="uint16", label="Sequence", meaning="The packet\039s number in its flow", at=16, width=16, lowest=0}}, brief={{field=1, form="%s", one={"", ""}, many={"", ""}}, "#", {field=3, form="%s", one={"", ""}, many={"", ""}}, " earned ", {field=2, form="%.2f", one={"", ""}, many={"", ""}}}}},
  {type=50, name="Backlog", key="backlog", fixed=0, each=2, fields={}, brief={}, entry={name="FlowBacklog", key="flow_backlog", fixed=2, fields={{name="flow", filter="flow", kind="uint16", label="Flow", meaning="The flow", at=0, width=10, lowest=0}, {name="packets", filter="backlog.packets", kind="uint8", label="Packets", meaning="How many are queued\059 it saturates at 63", at=10, width=6, lowest=0}}, brief={"flow ", {field=1, form="%s", one={"", ""}, many={"", ""}}, " has ", {field=2, form="%s", one={"", ""}, many={"", ""}}}}},
  {type=51, name="Outlook", key="outlook", fixed=4, fields={{name="flow", filter="flow", kind="uint16", label="Flow", meaning="The flow", at=0, width=10, lowest=0}, {name="hops", filter="outlook.hops", kind="uint8", label="Hops", meaning="With fewer slots left, it is given up", at=10, width=6, lowest=0, names={[63]="unreachable"}}, {name="delay_code", filter="outlook.delay", kind="double", label="Delay", meaning="The mean time to the destination", at=16, width=8, lowest=0, unit="slots", step=0.0625, zero=0.0, curve="log2"}, {name="worth_code", filter="outlook.worth", kind="double", label="Worth", meaning="Its weight, less the prices on the way", at=24, width=8, lowest=0, step=0.125, zero=128.0, curve="log2"}}, brief={"flow ", {field=1, form="%s", one={"", ""}, many={"", ""}}, " in ", {field=3, form="%.1f", one={"", ""}, many={"", ""}}, " slots"}},
  {type=64, name="Ack", key="ack", fixed=0, each=4, fields={}, brief={}, entry={name="AckedPacket", key="acked_packet", fixed=4, fields={{name="flow", filter="flow", kind="uint16", label="Flow", meaning="The flow", at=0, width=10, lowest=0}, {name="sinr_code", filter="ack.sinr", kind="int8", label="Sinr", meaning="At which it arrived", at=10, width=6, lowest=0, unit="dB", step=1.0, zero=10.0, curve="linear"}, {name="sequence", filter="seq", kind="uint16", label="Sequence", meaning="The packet\039s number in its flow", at=16, width=16, lowest=0}}, brief={{field=1, form="%s", one={"", ""}, many={"", ""}}, "#", {field=3, form="%s", one={"", ""}, many={"", ""}}, " at ", {field=2, form="%s", one={"", ""}, many={"", ""}}, " dB"}}},
  {type=65, name="SegmentAck", key="segment_ack", fixed=0, each=6, fields={}, brief={}, entry={name="AckedSegment", key="acked_segment", fixed=6, fields={{name="flow", filter="flow", kind="uint16", label="Flow", meaning="The flow", at=0, width=10, lowest=0}, {name="sinr_code", filter="segment_ack.sinr", kind="int8", label="Sinr", meaning="At which it arrived", at=10, width=6, lowest=0, unit="dB", step=1.0, zero=10.0, curve="linear"}, {name="sequence", filter="seq", kind="uint16", label="Sequence", meaning="The packet\039s number in its flow", at=16, width=16, lowest=0}, {name="offset", filter="segment_ack.offset", kind="uint16", label="Offset", meaning="As in the segment", at=32, width=16, lowest=0}}, brief={{field=1, form="%s", one={"", ""}, many={"", ""}}, "#", {field=3, form="%s", one={"", ""}, many={"", ""}}, " from byte ", {field=4, form="%s", one={"", ""}, many={"", ""}}, " at ", {field=2, form="%s", one={"", ""}, many={"", ""}}, " dB"}}},
  {type=80, name="Gradient", key="gradient", fixed=0, each=3, fields={}, brief={}, entry={name="Distance", key="distance", fixed=3, fields={{name="destination", filter="gradient.destination", kind="uint16", label="Destination", meaning="Where the path ends", at=0, width=12, lowest=0, unit="node"}, {name="hops", filter="gradient.hops", kind="uint8", label="Hops", meaning="Its length", at=12, width=6, lowest=0, names={[63]="unreachable"}}, {name="excess_code", filter="gradient.excess_etx", kind="double", label="Excess", meaning="Beyond one a hop", at=18, width=6, lowest=0, unit="transmissions", step=0.08333333333333333, zero=0.0, curve="sqrt"}}, brief={{field=1, form="%s", one={"", ""}, many={"", ""}}, " ", {field=2, form="%s", one={"in ", ""}, many={"in ", ""}}}}},
  {type=81, name="Heard", key="heard", fixed=0, each=2, fields={}, brief={}, entry={name="HeardNode", key="heard_node", fixed=2, fields={{name="address", filter="heard.address", kind="uint16", label="Address", meaning="A node that the sender hears", at=0, width=12, lowest=0, unit="node"}, {name="snr_code", filter="heard.snr", kind="int8", label="Snr", meaning="At which it is heard", at=12, width=4, lowest=0, unit="dB", step=3.0, zero=3.0, curve="linear"}}, brief={{field=1, form="%s", one={"", ""}, many={"", ""}}, " at ", {field=2, form="%s", one={"", ""}, many={"", ""}}, " dB"}}},
  {type=82, name="Solicit", key="solicit", fixed=0, fields={}, brief={}},
}
local OWN_ROUNDS = {}
-- END declarations

-- A run's own dissector may meet an installed one. The second only adds its messages to the first.
if package.loaded.pgds_proto then return package.loaded.pgds_proto(DECLARED, OWN_ROUNDS) end
local is_first, radio = pcall(Proto, "pgds_radio", "PGDS radio pseudo-header")
if not is_first then error("an older PGDS dissector is loaded; run: pgds wireshark install") end
local pgds = Proto("pgds", "PGDS mesh frame")

local MAGIC, RADIO_VERSION, RADIO_FIXED_BYTES = 0x5047, 1, 37
local VERSION, HEADER_BYTES, CHECKSUM_BYTES = 1, 4, 2
local DATA, SEGMENT = 0x10, 0x11
local BROADCAST, NO_NODE, MAX_LISTED = 0xFFF, 0xFFFF, 6

local ROUNDS = { [0] = "control", "claim", "veto", "data", "ack" }
local ACCESS = { [0] = "contention", "per_slot", "standing", "named" }
local FATES = {
  [0] = "received", "weak_signal", "collision", "half_duplex", "link_loss",
  "out_of_range", "link_down", "node_down", "corrupted", "jammed",
}
local KINDS = { [0] = "other", "data", "announce", "feedback", "ack", "beacon" }
local BYTE_KINDS = {
  "payload", "header", "announce", "feedback", "ack", "beacon", "other", "malformed",
}
local MESSAGES, TYPES = {}, {}
for _, layout in ipairs(DECLARED) do TYPES[layout.type] = layout.name end
for code, name in pairs(OWN_ROUNDS) do ROUNDS[code] = name end

local format, byte_at, floor = string.format, string.byte, math.floor

---------------------------------------------------------------------------------------------------
-- Fields. Each is kept under its filter name, less the protocol's prefix.

local r, f = {}, {}

local function declarer(prefix, fields)
  return function(kind, name, label, ...)
    fields[name] = ProtoField[kind](prefix .. name, label, ...)
  end
end

local function unit(text) return base.UNIT_STRING, { " " .. text } end

local field = declarer("pgds_radio.", r)
field("uint16", "magic", "Magic", base.HEX)
field("uint8", "version", "Version")
field("uint16", "header_len", "Header length", unit("bytes"))
field("uint32", "slot", "Slot")
field("uint8", "round", "Round", base.DEC, ROUNDS)
field("uint8", "access", "Access", base.DEC, ACCESS, 0x03)
field("uint8", "phase", "Phase", base.DEC, nil, 0x0C)
field("bool", "ideal", "Ideal signalling", 8, nil, 0x10)
field("bool", "injected", "Injected", 8, nil, 0x20)
field("uint8", "first_symbol", "First symbol")
field("uint8", "symbols", "Symbols")
field("uint32", "blocks", "Blocks", base.HEX)
field("uint32", "elements", "Airtime", unit("resource elements"))
field("uint8", "slot_symbols", "Symbols in a slot")
field("uint8", "band_blocks", "Blocks in the band")
field("uint16", "block_subcarriers", "Subcarriers in a block")
field("uint16", "closed_symbols", "Symbols closed to data in a cycle")
field("uint16", "cycle_symbols", "Symbols in a cycle")
field("uint16", "sender", "Sender")
field("uint16", "receiver", "Judged at")
field("uint8", "fate", "Fate", base.DEC, FATES)
field("double", "sinr", "SINR (dB)")
field("uint16", "interferer", "Strongest interferer")
field("uint16", "decoded_by", "Nodes that decoded it")
field("uint8", "dropped_kinds", "Kinds dropped by a fault", base.HEX)
field("string", "sender_name", "Sender's name")
field("string", "receiver_name", "Receiver's name")
field("int16", "extra_frame_bytes", "Charged beyond its length", unit("bytes"))
field("string", "mac", "MAC")
field("uint16", "ip_flow", "Flow that carries IP")
-- Each is a name, a label and its bytes, in the order of the option.
local PHYSICAL = {
  { "mcs", "MCS", 1 }, { "block_bits", "Transport block (bits)", 4 },
  { "crc_bits", "Its CRC (bits)", 1 }, { "pilot_elements", "Elements of pilots", 4 },
  { "control_elements", "Elements of physical control", 4 }, { "control_word", "Control word", 2 },
  { "guard_symbols", "Gain and guard symbols", 1 }, { "round_symbols", "Symbols of the MAC", 1 },
  { "feedback_symbols", "Feedback symbols", 1 },
  { "control_period_slots", "Control period (slots)", 1 },
  { "sync_period_slots", "Sync period (slots)", 2 }, { "ack_period_slots", "Ack period (slots)", 1 },
  { "ack_delay_slots", "Ack delay (slots)", 1 },
}
local PHYSICAL_BYTES, NO_MCS = 24, 0xFF
for _, part in ipairs(PHYSICAL) do field("uint" .. 8 * part[3], part[1], part[2]) end

field = declarer("pgds.", f)
field("uint8", "version", "Version")
field("uint8", "power", "Power", unit("sixteenths"))
field("uint16", "src", "Source")
field("uint16", "dst", "Destination")
field("uint16", "addr", "Source or destination")
field("uint32", "len", "On-air length", unit("bytes"))
field("uint16", "checksum", "Checksum", base.HEX)
field("uint8", "type", "Type", base.HEX, TYPES)
field("uint16", "body_len", "Body length", unit("bytes"))
field("string", "packet", "Packet")
field("none", "bytes", "Bytes by kind")
for _, kind in ipairs(BYTE_KINDS) do field("uint32", "bytes." .. kind, kind, unit("bytes")) end
for nibble = 0, #KINDS do field("none", KINDS[nibble], "Message of kind " .. KINDS[nibble]) end
field("none", "entry", "Entry")
field("bytes", "unknown", "Body of an unknown message")
field("framenum", "data.ack_in", "Acknowledged in frame", base.NONE, frametype.RESPONSE)
field("framenum", "data.reward_in", "Rewarded in frame")
field("framenum", "segment.reassembled_in", "IP packet is put together in frame")
field("framenum", "reward.data_in", "Rewards the data in frame")
field("framenum", "ack.data_in", "Acknowledges the data in frame", base.NONE, frametype.ACK)

-- Returns the fields that are new.
local function declare(layouts)
  local new = {}
  local function add(kind, name, ...)
    if not f[name] then
      f[name] = ProtoField[kind]("pgds." .. name, ...)
      new[#new + 1] = f[name]
    end
  end
  for _, layout in ipairs(layouts) do
    MESSAGES[layout.type] = layout
    add("none", layout.key, layout.name)
    for _, group in ipairs({ layout, layout.entry }) do
      for _, each in ipairs(group.fields) do
        if each.kind:find("int") then
          local display = each.is_hex and base.HEX or base.DEC
          add(each.kind, each.filter, each.label, display, not each.step and each.names or nil, nil, each.meaning)
        else
          add(each.kind, each.filter, each.label, nil, each.meaning)
        end
      end
    end
  end
  return new
end

declare(DECLARED)
radio.fields, pgds.fields = r, f

local additions = 0
function package.loaded.pgds_proto(layouts, rounds)
  additions = additions + 1
  Proto("pgds_own" .. additions, "PGDS messages of a run " .. additions).fields = declare(layouts)
  for code, name in pairs(rounds) do ROUNDS[code] = name end
end

local function note(name, text, group, severity)
  return ProtoExpert.new(name, text, expert.group[group], expert.severity[severity])
end

local lost = note("pgds_radio.lost", "Frame lost", "SEQUENCE", "WARN")
local dropped = note("pgds_radio.dropped", "Message dropped by a fault", "SEQUENCE", "WARN")
local unreadable = note("pgds_radio.malformed", "Unreadable radio header", "MALFORMED", "ERROR")
local malformed = note("pgds.malformed", "Malformed frame", "MALFORMED", "ERROR")
local skipped = note("pgds.skipped", "Message of an unknown type", "UNDECODED", "NOTE")
radio.experts, pgds.experts = { lost, dropped, unreadable }, { malformed, skipped }

---------------------------------------------------------------------------------------------------
-- Bytes and text. Offsets count from 0, as Wireshark's do.

local function uint(raw, at, size)
  local value = 0
  for index = at + 1, at + size do value = value * 256 + byte_at(raw, index) end
  return value
end

local function bits(value, shift, width) return floor(value / 2 ^ shift % 2 ^ width) end

local function set_bits(mask)
  local found, index = {}, 0
  while mask > 0 do
    local lowest = mask % 2
    if lowest == 1 then found[#found + 1] = index end
    mask, index = (mask - lowest) / 2, index + 1
  end
  return found
end

-- 0x8F reads "0-3,7".
local function ranges(mask)
  local found, parts, first = set_bits(mask), {}, nil
  for index, value in ipairs(found) do
    first = first or value
    if found[index + 1] ~= value + 1 then
      parts[#parts + 1] = first == value and format("%d", value) or format("%d-%d", first, value)
      first = nil
    end
  end
  return #parts > 0 and table.concat(parts, ",") or "none"
end

local function listing(parts, separator)
  if #parts <= MAX_LISTED then return table.concat(parts, separator) end
  local shown = table.concat(parts, separator, 1, MAX_LISTED)
  return format("%s and %d more", shown, #parts - MAX_LISTED)
end

local CRC_TABLE = {}
for byte = 0, 255 do
  local crc = byte * 256
  for _ = 1, 8 do crc = crc >= 0x8000 and bit.bxor(crc * 2 % 0x10000, 0x1021) or crc * 2 end
  CRC_TABLE[byte] = crc
end

local function crc16(raw, size)
  local crc, bxor = 0xFFFF, bit.bxor
  for index = 1, size do
    local low = crc % 256
    crc = bxor(low * 256, CRC_TABLE[bxor((crc - low) / 256, byte_at(raw, index))])
  end
  return crc
end

-- Building the tree is much of the work, and nobody looks at it while a file loads. Then this
-- stands in for it, and passes on only the expert notes.
local unseen = {}
for _, method in ipairs({ "add", "append_text", "set_text", "set_generated", "set_hidden" }) do
  unseen[method] = function() return unseen end
end
function unseen.add_proto_expert_info(_, ...) unseen.root:add_proto_expert_info(...) end

local function no_range() end

-- Returns the tree to add the protocol to, and what to take its byte ranges from.
local function canvas(root, proto, tvb)
  if root:referenced(proto.dissector) then return root, tvb end
  unseen.root = root
  return unseen, no_range
end

---------------------------------------------------------------------------------------------------
-- What the first pass learns: node names, which data each ack and reward answers, and which
-- segments make up each IP packet.

local names, last_sent, last_taken, links, buffers

local function forget() names, last_sent, last_taken, links, buffers = {}, {}, {}, {}, {} end
forget()
radio.init = forget

local function node(address)
  if address == BROADCAST then return "broadcast" end
  return names[address] or format("%d", address)
end

local function packet_key(address, packet)
  return (address * 1024 + packet.flow) * 65536 + packet.seq
end

local function part_key(address, packet)
  return format("%.0f+%.0f", packet_key(address, packet), packet.offset)
end

local function place_key(frame, at) return frame.number * 0x1000000 + at end

local function remember_data(frame, at, packet)
  local data = { number = frame.number, slot = frame.slot, src = frame.src }
  links[place_key(frame, at)] = data
  last_sent[packet_key(frame.src, packet)] = data
  if packet.offset then last_sent[part_key(frame.src, packet)] = data end
  -- Only a node that took the packet can reward it, whatever was sent to it since.
  if frame.data_arrived then
    local key = packet_key(frame.dst, packet) * 4096
    last_taken[key + frame.src], last_taken[key + BROADCAST] = data, data
  end
end

-- The parts may overlap, since a lost one is cut anew. Returns nil while there is a gap.
local function joined(parts, size)
  table.sort(parts, function(a, b) return a.offset < b.offset end)
  local pieces, reached = {}, 0
  for _, part in ipairs(parts) do
    if part.offset > reached then return nil end
    pieces[#pieces + 1] = part.raw:sub(reached - part.offset + 1)
    reached = reached + #pieces[#pieces]
  end
  return reached == size and table.concat(pieces) or nil
end

-- As the next hop does it: from the segments that it got, until the packet's deadline.
local function reassemble(frame, data, packet)
  local key = format("%.0f>%.0f", packet_key(frame.src, packet), frame.dst)
  local buffer = buffers[key]
  if not buffer or frame.slot >= buffer.expires_slot or frame.slot < buffer.first_slot then
    buffer = { parts = {}, first_slot = frame.slot, expires_slot = frame.slot + packet.slots_left }
  end
  buffers[key], data.buffer = buffer, buffer
  if buffer.number or not frame.data_arrived then return end
  table.insert(buffer.parts, { offset = packet.offset, raw = packet.payload.raw })
  data.whole = joined(buffer.parts, packet.packet_bytes)
  if data.whole then buffer.number, buffer.parts = frame.number, nil end
end

local function acked_data(frame, packet)
  local data = last_sent[(packet.offset and part_key or packet_key)(frame.dst, packet)]
  return data and frame.slot - data.slot <= frame.ack_wait_slots and frame.slot >= data.slot and data or nil
end

-- A node may take one packet from two neighbours. The reward's addressee tells which is meant.
local function rewarded_data(frame, packet)
  local key = packet_key(frame.src, packet) * 4096
  return last_taken[key + frame.dst] or last_taken[key + BROADCAST]
end

local function add_link(tree, link_field, number)
  if number then tree:add(link_field, number):set_generated() end
end

local function link_answer(find, name, frame, tree, at, packet)
  local key = place_key(frame, at)
  if frame.first_pass then
    local data = find(frame, packet)
    links[key] = data
    if data then data[name] = data[name] or frame.number end
  end
  add_link(tree, f[name .. ".data_in"], links[key] and links[key].number)
end

---------------------------------------------------------------------------------------------------
-- Messages, by their layouts. A body is `fixed` bytes, then whole items of `each` bytes.

local function put(frame, tree, name, at, size, value)
  return tree:add(f[name], frame.tvb(at, size), value)
end

local function put_node(frame, tree, name, at, size, address)
  local item = put(frame, tree, name, at, size, address)
  if address == BROADCAST or names[address] then item:append_text(" (" .. node(address) .. ")") end
  return node(address)
end

local function code_at(raw, first_bit, width)
  local at, stop = floor(first_bit / 8), math.ceil((first_bit + width) / 8)
  return bits(uint(raw, at, stop - at), 8 * stop - first_bit - width, width)
end

local function quantity(each, code)
  if not each.step then return code end
  local scaled = (code - each.zero) / (1 / each.step)
  return each.curve == "log2" and 2 ^ scaled or each.curve == "sqrt" and scaled ^ 2 or scaled
end

local function number_text(each, code, form)
  if each.unit == "node" then return node(code) end
  if each.unit == "mask" then return ranges(code) end
  local value = quantity(each, code)
  if form and form ~= "%s" then return format(form, value) end
  return format(value % 1 == 0 and math.abs(value) < 1e15 and "%.0f" or "%.3g", value)
end

local function put_number(frame, tree, each, first_bit, code)
  code = code or code_at(frame.raw, first_bit, each.width) + each.lowest
  if tree == unseen then return code end
  local at, value = floor(first_bit / 8), quantity(each, code)
  local size = math.ceil((first_bit + each.width) / 8) - at
  if each.kind ~= "double" then value = floor(value + 0.5) end
  local item = put(frame, tree, each.filter, at, size, value)
  local is_named = each.unit == "mask" or each.unit == "node" and (code == BROADCAST or names[code])
  local remark = each.names and each.names[code] or is_named and number_text(each, code)
  -- Wireshark would call each number that has no name "Unknown".
  if each.names then item:set_text(each.label .. ": " .. number_text(each, code)) end
  if remark then item:append_text(" (" .. remark .. ")") end
  if each.unit and not remark and each.unit ~= "node" then item:append_text(" " .. each.unit) end
  return code
end

-- Adds a message's or an entry's own fields, and returns their values by name.
local function put_fields(frame, tree, group, at, size, key)
  local values = {}
  for _, each in ipairs(group.fields) do
    local first_bit, value = 8 * at + each.at, {}
    if each.is_rest and each.width == 0 then
      local first, count = at + group.fixed, size - group.fixed
      if count > 0 then tree:add(f[each.filter], frame.tvb(first, count)) end
      value = { raw = frame.raw:sub(first + 1, first + count) }
    elseif each.is_rest then
      for item_at = at + group.fixed, at + size - 1, group.each do
        value[#value + 1] = put_number(frame, tree, each, 8 * item_at)
      end
    elseif each.count then
      for index = 1, each.count do
        local bit_at = first_bit + (each.count - index) * each.width
        value[index] = code_at(frame.raw, bit_at, each.width) + each.lowest
      end
      local bytes = math.ceil((first_bit % 8 + each.count * each.width) / 8)
      local text = table.concat(value, each.width < 4 and "" or " ")
      put(frame, tree, each.filter, floor(first_bit / 8), bytes, text)
    else
      value = put_number(frame, tree, each, first_bit, each.width == 0 and key or nil)
    end
    values[each.name], values[each.filter] = value, value
  end
  if values.flow and values.seq then
    tree:add(f.packet, format("%s#%s", values.flow, values.seq)):set_generated()
  end
  return values
end

local function field_text(each, value, form)
  if type(value) == "number" then return number_text(each, value, form) end
  if value.raw then
    return (value.raw:gsub(".", function(byte) return format("%02x", byte_at(byte)) end))
  end
  local texts = {}
  for index, code in ipairs(value) do texts[index] = number_text(each, code, form) end
  return table.concat(texts, each.count and each.width < 4 and "" or " ")
end

-- Fills in `brief`, whose parts are text or a field's number with the words around it.
local function brief(group, values)
  local texts = {}
  for index, part in ipairs(group.brief) do
    local each = type(part) == "table" and group.fields[part.field]
    local value = each and values[each.name]
    texts[index] = not each and part or each.names and each.names[value]
    if not texts[index] then
      local count = each.unit == "mask" and type(value) == "number" and #set_bits(value) or value
      local words = count == 1 and part.one or part.many
      texts[index] = words[1] .. field_text(each, value, part.form) .. words[2]
    end
  end
  return table.concat(texts)
end

-- IP is dissected last, so that it comes below the whole frame.
local function note_ip(frame, tree, data, packet)
  local raw = packet.payload.raw
  if not packet.offset then
    if #raw > 0 then table.insert(frame.ip_packets, { at = frame.payload_at, size = #raw }) end
    return
  end
  if frame.first_pass then reassemble(frame, data, packet) end
  add_link(tree, f["segment.reassembled_in"], data.buffer and data.buffer.number)
  if data.whole and #data.whole > 0 then table.insert(frame.ip_packets, { raw = data.whole }) end
end

-- Which frame answers which is not in any declaration.
local LINKS = {
  [DATA] = function(frame, tree, at, packet)
    if frame.first_pass then remember_data(frame, at, packet) end
    local answers = links[place_key(frame, at)] or {}
    add_link(tree, f["data.ack_in"], answers.ack)
    add_link(tree, f["data.reward_in"], answers.reward)
    if frame.ip_flows and frame.ip_flows[packet.flow] then note_ip(frame, tree, answers, packet) end
  end,
  [0x31] = function(...) link_answer(rewarded_data, "reward", ...) end,
  [0x40] = function(...) link_answer(acked_data, "ack", ...) end,
}
LINKS[SEGMENT], LINKS[0x41] = LINKS[DATA], LINKS[0x40]

local function listed_keys(layout, raw, at)
  local bitmap = layout.fields[#layout.fields]
  return layout.has_keys and set_bits(code_at(raw, 8 * at + bitmap.at, bitmap.width))
end

local function fits(layout, raw, span)
  local spare = span.size - layout.fixed
  if spare < 0 then return false end
  local keys = listed_keys(layout, raw, span.body_at)
  if keys then return spare == #keys * layout.each end
  return (layout.each and spare % layout.each or spare) == 0
end

local function kind_of(type_code)
  local kind = KINDS[floor(type_code / 16)] or "other"
  return (kind == "data" and type_code > SEGMENT) and "other" or kind
end

local function dissect_body(frame, tree, layout, span)
  local values, link = put_fields(frame, tree, layout, span.body_at, span.size), LINKS[span.type]
  frame.payload_at = span.item and span.item.rest_at or span.body_at + layout.fixed
  local parts = { #layout.brief > 0 and brief(layout, values) or nil }
  if not layout.entry then
    if link then link(frame, tree, span.body_at, values) end
    return parts
  end
  local keys, index = listed_keys(layout, frame.raw, span.body_at), 0
  for at = span.body_at + layout.fixed, span.body_at + span.size - 1, layout.each do
    index = index + 1
    local entry = tree:add(f.entry, frame.tvb(at, layout.each))
    values = put_fields(frame, entry, layout.entry, at, layout.each, keys and keys[index])
    if link then link(frame, entry, at, values) end
    parts[#parts + 1] = brief(layout.entry, values)
    entry:set_text(parts[#parts])
  end
  return parts
end

-- Returns the message's summary, and what is wrong with it if anything is.
local function dissect_message(frame, parent, span)
  local whole = frame.tvb(span.at, span.body_at + span.size - span.at)
  local tree = parent:add(f[kind_of(span.type)], whole)
  put(frame, tree, "type", span.at, 1, span.type)
  put(frame, tree, "body_len", span.at + 1, span.body_at - span.at - 1, span.size)
  local layout, fault = MESSAGES[span.type], nil
  local summary = layout and layout.name
  local has_own_filter = layout and layout.key ~= kind_of(span.type)
  if has_own_filter then tree:add(f[layout.key], whole):set_hidden() end
  if not layout then
    summary = format("Unknown(0x%02x)", span.type)
    if span.size > 0 then tree:add(f.unknown, frame.tvb(span.body_at, span.size)) end
    tree:add_proto_expert_info(skipped)
  elseif not fits(layout, frame.raw, span) then
    fault = format("message 0x%02x cannot have a body of %d bytes", span.type, span.size)
  else
    local parts = dissect_body(frame, tree, layout, span)
    if #parts > 0 then summary = format("%s(%s)", summary, listing(parts, ", ")) end
  end
  tree:set_text(summary)
  return summary, fault
end

---------------------------------------------------------------------------------------------------
-- The frame.

-- Returns where each message lies, or nil and what is wrong with the envelope.
local function split(raw)
  local stop = #raw - CHECKSUM_BYTES
  if stop < HEADER_BYTES then return nil, format("%d bytes are too few for a frame", #raw) end
  local version = bits(raw:byte(1), 4, 4)
  if version ~= VERSION then return nil, format("version %d is not supported", version) end
  if crc16(raw, stop) ~= uint(raw, stop, 2) then return nil, "the checksum is wrong" end
  local spans, at = {}, HEADER_BYTES
  while at < stop do
    -- These reads stay inside `raw`, since the checksum follows the messages.
    local span = { at = at, type = uint(raw, at, 1), size = uint(raw, at + 1, 1), body_at = at + 2 }
    if span.size >= 0x80 then span.size, span.body_at = uint(raw, at + 1, 2) - 0x8000, at + 3 end
    at = span.body_at + span.size
    if at > stop then
      return nil, format("message 0x%02x runs past the end of the frame", span.type)
    end
    spans[#spans + 1] = span
  end
  return spans
end

-- Version 2 is read by writing its messages out as version 1 has them, as 6LoWPAN is read as IPv6.

local function is_compact(raw) return #raw > 0 and bits(raw:byte(1), 4, 3) == 2 end

local function header_bytes(raw) return is_compact(raw) and raw:byte(1) < 0x80 and 3 or HEADER_BYTES end

local function number_bytes(value, size)
  local parts = {}
  for index = 1, size do parts[index] = string.char(bits(value, 8 * (size - index), 8)) end
  return table.concat(parts)
end

local PAST_THE_END, MAX_BODY_BYTES = "a message runs past the end of the frame", 0x7FFF

-- Each item has a `type`, the `fields` that its first `head` bytes at `at` stand for, and then
-- `rest` bytes at `rest_at` that are sent as they are.
local function pull_packets(raw, at, stop, items)
  local packets, sized_bytes, sharers, has_more = {}, 0, 0, true
  while has_more do
    if at >= stop then return PAST_THE_END end
    local first, item = uint(raw, at, 1), { type = DATA, at = at }
    if first >= 0x80 and first < 0xC0 then
      item.head, has_more = 5 + bits(first, 4, 1), bits(first, 5, 1) == 1
      if at + item.head > stop then return PAST_THE_END end
      local start = uint(raw, at, 3)
      local route = bits(start, 15, 5) * 2 ^ 22 + start % 256 * 1024 + bits(start, 8, 7)
      item.fields = (number_bytes(route, 4) .. raw:sub(at + 4, at + item.head) .. "\128"):sub(1, 7)
    elseif first >= 0xC0 and first < 0xE0 and first % 4 == 0 then
      item.type = bits(first, 2, 1) == 1 and SEGMENT or DATA
      local fields_end, is_sized = at + 1 + MESSAGES[item.type].fixed, bits(first, 3, 1) == 1
      item.head, has_more = fields_end - at + (is_sized and 2 or 0), bits(first, 4, 1) == 1
      if at + item.head > stop then return PAST_THE_END end
      item.fields, item.rest = raw:sub(at + 2, fields_end), is_sized and uint(raw, fields_end, 2) or nil
    else
      return format("0x%02x does not start a packet", first)
    end
    sized_bytes, sharers = sized_bytes + (item.rest or 0), sharers + (item.rest and 0 or 1)
    packets[#packets + 1], at = item, at + item.head
  end
  local shared = stop - at - sized_bytes
  local is_unfilled = shared < 0 or (sharers > 0 and shared % sharers or shared) ~= 0
  for _, item in ipairs(packets) do
    item.rest_at, item.rest = at, item.rest or floor(shared / sharers)
    if is_unfilled or item.rest + #item.fields > MAX_BODY_BYTES then
      return "the payloads do not fill the frame"
    end
    items[#items + 1], at = item, at + item.rest
  end
end

local function pull_items(raw, at, stop)
  local items = {}
  while at < stop and (uint(raw, at, 1) < 0x80 or uint(raw, at, 1) >= 0xE0) do
    local first = uint(raw, at, 1)
    local head = first >= 0xE0 and 1 or first >= 0x40 and 4 or 2 + math.max(first - 61, 0)
    if at + head > stop then return nil, PAST_THE_END end
    local item = { type = uint(raw, at + 1, 1), at = at, head = head, fields = "", rest = first }
    if first >= 0xE0 then
      item.type, item.rest, item.fields = 0x25, 0, string.char(first - 0xE0)
    elseif first >= 0x40 then
      local run = uint(raw, at, 4)
      item.type, item.rest, item.is_run = 0x40, 0, true
      local start = number_bytes(bits(run, 19, 11), 2)
      for step = 0, 3 do
        if step == 0 or bits(run, 15 + step, 1) == 1 then
          item.fields = item.fields .. start .. number_bytes((run + step) % 0x10000, 2)
        end
      end
    elseif head > 2 then
      item.rest = uint(raw, at + 2, head - 2)
    end
    item.rest_at, at = at + head, at + head + item.rest
    if item.rest > MAX_BODY_BYTES then return nil, "a message has a body of over 32767 bytes" end
    if at > stop then return nil, PAST_THE_END end
    local last = items[#items]
    if item.is_run and last and last.is_run then
      last.fields, last.head = last.fields .. item.fields, last.head + head
    else
      items[#items + 1] = item
    end
  end
  local fault = at < stop and pull_packets(raw, at, stop, items) or nil
  return not fault and items or nil, fault
end

-- As `split`, and the frame in which the spans lie. Its ranges point at the bytes on the air.
local function split_compact(frame)
  local raw, stop = frame.raw, #frame.raw - CHECKSUM_BYTES
  if stop < header_bytes(raw) then return nil, format("%d bytes are too few for a frame", #raw) end
  if crc16(raw, stop) ~= uint(raw, stop, 2) then return nil, "the checksum is wrong" end
  local items, fault = pull_items(raw, header_bytes(raw), stop)
  if not items then return nil, fault end
  local spans, parts, at = {}, {}, 0
  for index, item in ipairs(items) do
    local body = item.fields .. raw:sub(item.rest_at + 1, item.rest_at + item.rest)
    spans[index] = { at = at, type = item.type, size = #body, body_at = at + 2, item = item }
    parts[index], at = "\0\0" .. body, at + 2 + #body
  end
  local expanded = setmetatable({ raw = table.concat(parts) }, { __index = frame })
  function expanded.tvb(first, size)
    local span = expanded.span
    local item, into_rest = span.item, first - span.body_at - #span.item.fields
    if into_rest >= 0 then return frame.tvb(item.rest_at + into_rest, size) end
    local is_whole = first == span.at and size > 2 and item.rest_at == item.at + item.head
    return frame.tvb(item.at, item.head + (is_whole and item.rest or 0))
  end
  return spans, nil, expanded
end

local function add_byte_counts(parent, frame_bytes, spans)
  local counts = spans and { header = frame_bytes } or { malformed = frame_bytes }
  for _, span in ipairs(spans or {}) do
    local kind, size = kind_of(span.type), span.body_at + span.size - span.at
    if span.item then size = span.item.head + span.item.rest end
    if kind == "data" then kind, size = "payload", math.max(span.size - MESSAGES[span.type].fixed, 0) end
    counts[kind], counts.header = (counts[kind] or 0) + size, counts.header - size
  end
  local tree = parent:add(f.bytes):set_generated()
  for _, kind in ipairs(BYTE_KINDS) do
    if counts[kind] then tree:add(f["bytes." .. kind], counts[kind]):set_generated() end
  end
end

local function dissect_header(frame, tree, pinfo)
  local raw = frame.raw
  local word, size = uint(raw, 0, HEADER_BYTES), header_bytes(raw) - 2
  frame.src, frame.dst = bits(word, 12, 12), word % 4096
  if size == 1 then
    local function address(at) return uint(raw, at, 1) == 0xFF and BROADCAST or uint(raw, at, 1) end
    frame.src, frame.dst = address(1), address(2)
  end
  put(frame, tree, "version", 0, 1, is_compact(raw) and 2 or bits(word, 28, 4))
  put(frame, tree, "power", 0, 1, bits(word, 24, 4) + 1)
  pinfo.cols.src = put_node(frame, tree, "src", 1, size, frame.src)
  pinfo.cols.dst = put_node(frame, tree, "dst", 2, size, frame.dst)
  put(frame, tree, "addr", 1, size, frame.src):set_hidden()
  put(frame, tree, "addr", 2, size, frame.dst):set_hidden()
  tree:append_text(format(", %s to %s", node(frame.src), node(frame.dst)))
end

-- `frame` arrives with what the pseudo-header knows. Returns the frame's summary.
local function dissect_frame(frame, pinfo, root)
  local raw = frame.raw
  root, frame.tvb = canvas(root, pgds, frame.tvb)
  local tree = #raw > 0 and root:add(pgds, frame.tvb()) or root:add(pgds)
  local spans, fault, expanded
  if is_compact(raw) then spans, fault, expanded = split_compact(frame) else spans, fault = split(raw) end
  local has_header = #raw >= header_bytes(raw) + CHECKSUM_BYTES
  if has_header then dissect_header(frame, tree, pinfo) end
  tree:add(f.len, #raw):set_generated()
  local summaries = {}
  for index, span in ipairs(spans or {}) do
    if expanded then expanded.span = span end
    local summary, message_fault = dissect_message(expanded or frame, tree, span)
    summaries[index], fault = summary, fault or message_fault
  end
  if has_header then tree:add(f.checksum, frame.tvb(#raw - CHECKSUM_BYTES, CHECKSUM_BYTES)) end
  add_byte_counts(tree, #raw, spans)
  if fault then
    tree:add_proto_expert_info(malformed, "Malformed frame: " .. fault)
    return format("[Malformed: %s]", fault)
  end
  return #summaries > 0 and listing(summaries, " ") or "No messages"
end

-- A frame without a pseudo-header, as another dissector may hand one over.
function pgds.dissector(tvb, pinfo, root)
  local raw = tvb:len() > 0 and tvb:raw() or ""
  pinfo.cols.protocol = "PGDS"
  pinfo.cols.info = dissect_frame({ raw = raw, tvb = tvb, number = pinfo.number }, pinfo, root)
  return #raw
end

---------------------------------------------------------------------------------------------------
-- The pseudo-header.

local RADIO_LAYOUT = {
  { "magic", 0, 2 }, { "version", 2, 1 }, { "header_len", 3, 2 }, { "slot", 5, 4 },
  { "round", 9, 1 }, { "access", 10, 1 }, { "phase", 10, 1 }, { "ideal", 10, 1 },
  { "injected", 10, 1 }, { "first_symbol", 11, 1 }, { "symbols", 12, 1 }, { "blocks", 13, 4 },
  { "slot_symbols", 17, 1 }, { "band_blocks", 18, 1 }, { "block_subcarriers", 19, 2 },
  { "closed_symbols", 21, 2 }, { "cycle_symbols", 23, 2 }, { "sender", 25, 2 },
  { "receiver", 27, 2 }, { "fate", 29, 1 }, { "interferer", 32, 2 }, { "decoded_by", 34, 2 },
  { "dropped_kinds", 36, 1 },
}
local SINR_AT = 30

local function radio_fault(raw)
  if #raw < RADIO_FIXED_BYTES + 2 then return "the record is too short" end
  if uint(raw, 2, 1) ~= RADIO_VERSION then
    return format("version %d is not supported", uint(raw, 2, 1))
  end
  local length, second = uint(raw, 3, 2), RADIO_FIXED_BYTES + 1 + uint(raw, RADIO_FIXED_BYTES, 1)
  if second >= length or length > #raw or second + 1 + uint(raw, second, 1) > length then
    return "its length is wrong"
  end
end

local function dissect_names_and_options(tvb, raw, tree, header)
  local at = RADIO_FIXED_BYTES
  for _, role in ipairs({ "sender", "receiver" }) do
    local size = uint(raw, at, 1)
    if size > 0 then
      local name = tvb(at + 1, size):string(ENC_UTF_8):gsub("[\1-\31\127]", "?")
      tree:add(r[role .. "_name"], tvb(at + 1, size), name)
      names[header[role]] = name
    else
      -- Merged captures may give one address a name in one run and none in the next.
      names[header[role]] = nil
    end
    at = at + 1 + size
  end
  while at + 2 <= header.header_len and at + 2 + uint(raw, at + 1, 1) <= header.header_len do
    local option, size = uint(raw, at, 1), uint(raw, at + 1, 1)
    if option == 1 and size == 2 then tree:add(r.extra_frame_bytes, tvb(at + 2, 2)) end
    if option == 2 and size > 0 then tree:add(r.mac, tvb(at + 2, size)) end
    for first = at + 2, option == 4 and at + size or 0, 2 do
      header.ip_flows = header.ip_flows or {}
      header.ip_flows[uint(raw, first, 2)] = true
      tree:add(r.ip_flow, tvb(first, 2))
    end
    if option == 3 and size >= PHYSICAL_BYTES then
      local first = at + 2
      for _, part in ipairs(PHYSICAL) do
        local name, bytes = part[1], part[3]
        header[name] = uint(raw, first, bytes)
        if name ~= "mcs" or header.mcs ~= NO_MCS then tree:add(r[name], tvb(first, bytes)) end
        first = first + bytes
      end
    end
    at = at + 2 + size
  end
end

-- Adds the expert notes, and returns them in short for the Info column.
local function note_losses(header, items, sinr_db)
  local remarks = ""
  local place = header.receiver ~= NO_NODE and " at " .. node(header.receiver) or ""
  if header.fate ~= 0 then
    local cause = FATES[header.fate] or format("fate_%d", header.fate)
    local detail = format("Lost%s: %s", place, cause)
    if header.symbols > 0 and header.receiver ~= NO_NODE then
      detail = format("%s, SINR %.1f dB", detail, sinr_db)
    end
    if header.interferer ~= NO_NODE then
      detail = format("%s, strongest interferer %s", detail, node(header.interferer))
    end
    items.fate:add_proto_expert_info(lost, detail)
    remarks = format("[Lost: %s] ", cause)
  end
  if header.dropped_kinds ~= 0 then
    local kinds = set_bits(header.dropped_kinds)
    for index, nibble in ipairs(kinds) do kinds[index] = KINDS[nibble] or "other" end
    local text = table.concat(kinds, ", ")
    items.dropped_kinds:add_proto_expert_info(dropped, format("A fault dropped %s%s", text, place))
    remarks = format("%s[Dropped: %s] ", remarks, text)
  end
  return remarks
end

local function dissect_radio(record, raw, parent)
  local root, tvb = canvas(parent, radio, record)
  local tree, header, items = root:add(radio, tvb(0, uint(raw, 3, 2))), {}, {}
  for _, part in ipairs(RADIO_LAYOUT) do
    local name, at, size = part[1], part[2], part[3]
    header[name], items[name] = uint(raw, at, size), tree:add(r[name], tvb(at, size))
  end
  local sinr_db = ((uint(raw, SINR_AT, 2) + 0x8000) % 0x10000 - 0x8000) / 100
  if header.symbols > 0 then tree:add(r.sinr, tvb(SINR_AT, 2), sinr_db) end
  local elements = header.symbols * #set_bits(header.blocks) * header.block_subcarriers
  tree:add(r.elements, elements):set_generated()
  dissect_names_and_options(record, raw, tree, header)
  items.blocks:append_text(" (" .. ranges(header.blocks) .. ")")
  for _, role in ipairs({ "receiver", "interferer" }) do
    if header[role] == NO_NODE then items[role]:append_text(" (none)") end
  end
  tree:append_text(format(", slot %d, %s round", header.slot, ROUNDS[header.round] or "unknown"))
  if header.mcs and header.mcs ~= NO_MCS then tree:append_text(format(", MCS %d", header.mcs)) end
  return header, note_losses(header, items, sinr_db)
end

-- The address columns then show IP's, so the summary that this returns names the hop.
local function dissect_ip(frame, air, pinfo, root)
  local inner = {}
  for _, packet in ipairs(frame.ip_packets) do
    local tvb = packet.raw and ByteArray.new(packet.raw, true):tvb("Reassembled IP packet")
      or air(packet.at, packet.size):tvb()
    local ip = Dissector.get("ip")  -- It hands version 6 on.
    pinfo.cols.info = ""
    -- Wireshark has shown what is wrong with a malformed packet by the time that this fails.
    pcall(ip.call, ip, tvb, pinfo, root)
    inner[#inner + 1] = tostring(pinfo.cols.info)
    pinfo.cols.info:clear_fence()
  end
  return format(", %s to %s | %s", node(frame.src), node(frame.dst), listing(inner, " | "))
end

local encapsulations = DissectorTable.get("wtap_encap")
local previous_dissector = encapsulations:get_dissector(wtap_encaps.USER0)

function radio.dissector(tvb, pinfo, root)
  local raw = tvb:len() > 0 and tvb:raw() or ""
  if #raw < 2 or uint(raw, 0, 2) ~= MAGIC then
    -- Other tools use USER0 too, and their captures must look as they did without this plugin.
    return previous_dissector and previous_dissector:call(tvb, pinfo, root) or 0
  end
  pinfo.cols.protocol = "PGDS"
  local fault = radio_fault(raw)
  if fault then
    root:add(radio, tvb()):add_proto_expert_info(unreadable, "Unreadable radio header: " .. fault)
    pinfo.cols.info = format("[Unreadable radio header: %s]", fault)
    return #raw
  end
  local header, remarks = dissect_radio(tvb, raw, root)
  pinfo.cols.src = node(header.sender)
  local frame = {
    raw = raw:sub(header.header_len + 1),
    tvb = #raw > header.header_len and tvb(header.header_len):tvb() or nil,
    number = pinfo.number,
    first_pass = not pinfo.visited,
    slot = header.slot,
    -- A packet is not sent again until its ack is overdue, so a bound is enough to find its frame.
    ack_wait_slots = header.mcs and 2 * (header.ack_delay_slots + header.ack_period_slots) or 0,
    data_arrived = header.fate == 0 and bits(header.dropped_kinds, 1, 1) == 0,
    ip_flows = header.ip_flows,
    ip_packets = {},
  }
  local air = frame.tvb
  local summary = remarks .. dissect_frame(frame, pinfo, root)
  if #frame.ip_packets > 0 then summary = summary .. dissect_ip(frame, air, pinfo, root) end
  pinfo.cols.info = summary
  return #raw
end

encapsulations:add(wtap_encaps.USER0, radio)
