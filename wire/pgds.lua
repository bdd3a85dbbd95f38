-- Wireshark dissector for pgds-proto captures: a radio pseudo-header, then a PGDS frame.
-- `pgds wireshark install` installs it. docs/protocol.md and docs/captures.md give the layouts.
--
-- It runs on Lua 5.2 to 5.4, so it uses arithmetic and Wireshark's `bit` in place of operators.

local radio = Proto("pgds_radio", "PGDS radio pseudo-header")
local pgds = Proto("pgds", "PGDS mesh frame")

local MAGIC, RADIO_VERSION, RADIO_FIXED_BYTES = 0x5047, 1, 37
local VERSION, HEADER_BYTES, CHECKSUM_BYTES, DATA_HEADER_BYTES = 1, 4, 2, 7
local BROADCAST, NO_NODE, UNREACHABLE_HOPS, MAX_BLOCKS = 0xFFF, 0xFFFF, 63, 24
local MAX_LISTED = 6

local ROUNDS = { [0] = "control", "claim", "veto", "data", "ack" }
local ACCESS = { [0] = "contention", "per_slot", "standing" }
local FATES = {
  [0] = "received", "weak_signal", "collision", "half_duplex", "link_loss",
  "out_of_range", "link_down", "node_down", "corrupted", "jammed",
}
local KINDS = { [0] = "other", "data", "announce", "feedback", "ack", "beacon" }
local BYTE_KINDS = {
  "payload", "header", "announce", "feedback", "ack", "beacon", "other", "malformed",
}
local TYPES = {
  [0x10] = "Data", [0x20] = "Claim", [0x21] = "Veto", [0x22] = "Reservation",
  [0x23] = "Clearance", [0x30] = "Values", [0x31] = "Rewards", [0x32] = "Backlog",
  [0x40] = "Ack", [0x50] = "Gradient", [0x51] = "Heard", [0x52] = "Solicit",
}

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

field = declarer("pgds.", f)
field("uint8", "version", "Version", base.DEC, nil, 0xF0)
field("uint8", "power", "Power", unit("sixteenths"))
field("uint16", "src", "Source")
field("uint16", "dst", "Destination")
field("uint16", "addr", "Source or destination")
field("uint32", "len", "On-air length", unit("bytes"))
field("uint16", "checksum", "Checksum", base.HEX)
field("uint8", "type", "Type", base.HEX, TYPES)
field("uint16", "body_len", "Body length", unit("bytes"))
field("uint16", "flow", "Flow")
field("uint16", "seq", "Sequence")
field("string", "packet", "Packet")
field("none", "bytes", "Bytes by kind")
for _, kind in ipairs(BYTE_KINDS) do field("uint32", "bytes." .. kind, kind, unit("bytes")) end
for nibble = 0, #KINDS do field("none", KINDS[nibble], "Message of kind " .. KINDS[nibble]) end
field("none", "entry", "Entry")
field("bytes", "unknown", "Body of an unknown message")
field("uint16", "data.destination", "Final destination")
field("uint16", "data.slots_left", "Slots left")
field("double", "data.weight", "Weight")
field("bytes", "data.payload", "Payload")
field("framenum", "data.ack_in", "Acknowledged in frame", base.NONE, frametype.RESPONSE)
field("framenum", "data.reward_in", "Rewarded in frame")
field("double", "claim.value", "Value (units of weight)")
field("uint16", "claim.receiver", "Receiver")
field("uint8", "claim.power", "Power", unit("sixteenths"))
field("uint24", "claim.blocks", "Blocks", base.HEX)
field("uint16", "veto.sender", "Sender")
field("uint24", "veto.blocks", "Blocks", base.HEX)
field("uint8", "reservation.busy_phases", "Busy phases", base.HEX)
field("uint8", "reservation.listed_phases", "Listed phases", base.HEX)
field("uint8", "reservation.phase", "Phase")
field("uint24", "reservation.blocks", "Blocks", base.HEX)
field("uint8", "clearance.phase", "Phase")
field("string", "clearance.levels", "Levels from block 0 (0 clear, 3 taken)")
field("uint8", "values.first_slots_left", "First slots left")
field("double", "values.value", "Value (share of the weight)")
field("double", "reward.value", "Reward (share of the weight)")
field("framenum", "reward.data_in", "Rewards the data in frame")
field("uint8", "backlog.packets", "Queued", unit("packets"))
field("int8", "ack.sinr", "SINR", unit("dB"))
field("framenum", "ack.data_in", "Acknowledges the data in frame", base.NONE, frametype.ACK)
field("uint16", "gradient.destination", "Destination")
field("uint8", "gradient.hops", "Hops")
field("double", "gradient.excess_etx", "Expected transmissions beyond one a hop")
field("uint16", "heard.address", "Node")
field("int8", "heard.snr", "SNR", unit("dB"))

radio.fields, pgds.fields = r, f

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
-- What the first pass learns: node names, and which data each ack and reward answers.

local names, last_sent, last_taken, links

local function forget() names, last_sent, last_taken, links = {}, {}, {}, {} end
forget()
radio.init = forget

local function node(address)
  if address == BROADCAST then return "broadcast" end
  return names[address] or format("%d", address)
end

local function packet_key(address, packet)
  return (address * 1024 + packet.flow) * 65536 + packet.seq
end

local function place_key(frame, at) return frame.number * 0x1000000 + at end

local function remember_data(frame, at, packet)
  local data = { number = frame.number, slot = frame.slot, src = frame.src }
  links[place_key(frame, at)] = data
  last_sent[packet_key(frame.src, packet)] = data
  -- Only a node that took the packet can reward it, whatever was sent to it since.
  if frame.data_arrived then
    local key = packet_key(frame.dst, packet) * 4096
    last_taken[key + frame.src], last_taken[key + BROADCAST] = data, data
  end
end

local function acked_data(frame, packet)
  local data = last_sent[packet_key(frame.dst, packet)]
  return data and data.slot == frame.slot and data or nil
end

-- A node may take one packet from two neighbours. The reward's addressee tells which is meant.
local function rewarded_data(frame, packet)
  local key = packet_key(frame.src, packet) * 4096
  return last_taken[key + frame.dst] or last_taken[key + BROADCAST]
end

local function add_link(tree, link_field, number)
  if number then tree:add(link_field, number):set_generated() end
end

local function link_answer(frame, tree, at, packet, find, name)
  local key = place_key(frame, at)
  if frame.first_pass then
    local data = find(frame, packet)
    links[key] = data
    if data then data[name] = data[name] or frame.number end
  end
  add_link(tree, f[name .. ".data_in"], links[key] and links[key].number)
end

---------------------------------------------------------------------------------------------------
-- Messages. A body is `fixed` bytes, then whole entries of `entry` bytes if that is given.
-- `head` and `each` add a part to the tree and return its summary.

local function put(frame, tree, name, at, size, value)
  return tree:add(f[name], frame.tvb(at, size), value)
end

local function put_node(frame, tree, name, at, address)
  local item = put(frame, tree, name, at, 2, address)
  if address == BROADCAST or names[address] then item:append_text(" (" .. node(address) .. ")") end
  return node(address)
end

local function put_mask(frame, tree, name, at, size, mask)
  local text = ranges(mask)
  put(frame, tree, name, at, size, mask):append_text(" (" .. text .. ")")
  return text
end

local function put_blocks(frame, tree, name, at)
  return put_mask(frame, tree, name, at, 3, uint(frame.raw, at, 3))
end

local function put_flow(frame, tree, at)
  local word = uint(frame.raw, at, 2)
  put(frame, tree, "flow", at, 2, bits(word, 6, 10))
  return bits(word, 6, 10), word % 64
end

local function put_packet(frame, tree, at, seq_at)
  local flow, code = put_flow(frame, tree, at)
  local seq = uint(frame.raw, seq_at, 2)
  local label = format("%d#%d", flow, seq)
  put(frame, tree, "seq", seq_at, 2, seq)
  tree:add(f.packet, label):set_generated()
  return { flow = flow, seq = seq, label = label }, code
end

local function weight(code) return 2 ^ ((code - 128) / 8) end

local MESSAGES = {}

MESSAGES[0x10] = {
  fixed = DATA_HEADER_BYTES, entry = 1,
  head = function(frame, tree, at, size)
    local word = uint(frame.raw, at, 4)
    local packet = put_packet(frame, tree, at, at + 4)
    local destination = put_node(frame, tree, "data.destination", at + 1, bits(word, 10, 12))
    put(frame, tree, "data.slots_left", at + 2, 2, word % 1024)
    put(frame, tree, "data.weight", at + 6, 1, weight(uint(frame.raw, at + 6, 1)))
    if size > DATA_HEADER_BYTES then
      tree:add(f["data.payload"], frame.tvb(at + DATA_HEADER_BYTES, size - DATA_HEADER_BYTES))
    end
    if frame.first_pass then remember_data(frame, at, packet) end
    local answers = links[place_key(frame, at)] or {}
    add_link(tree, f["data.ack_in"], answers.ack)
    add_link(tree, f["data.reward_in"], answers.reward)
    return format("%s for %s, %d left", packet.label, destination, word % 1024)
  end,
}

MESSAGES[0x20] = {
  fixed = 1, entry = 5,
  head = function(frame, tree, at)
    local value = weight(uint(frame.raw, at, 1))
    put(frame, tree, "claim.value", at, 1, value)
    return format("worth %.3g", value)
  end,
  each = function(frame, tree, at)
    local word = uint(frame.raw, at, 2)
    local receiver = put_node(frame, tree, "claim.receiver", at, bits(word, 4, 12))
    put(frame, tree, "claim.power", at + 1, 1, word % 16 + 1)
    return format("to %s on %s", receiver, put_blocks(frame, tree, "claim.blocks", at + 2))
  end,
}

MESSAGES[0x21] = {
  fixed = 0, entry = 5,
  each = function(frame, tree, at)
    local sender = put_node(frame, tree, "veto.sender", at, bits(uint(frame.raw, at, 2), 4, 12))
    return format("%s off %s", sender, put_blocks(frame, tree, "veto.blocks", at + 2))
  end,
}

MESSAGES[0x22] = {
  fixed = 1, entry = 3,
  fits = function(raw, at, size) return size == 1 + 3 * #set_bits(uint(raw, at, 1) % 16) end,
  head = function(frame, tree, at)
    local byte = uint(frame.raw, at, 1)
    local busy = put_mask(frame, tree, "reservation.busy_phases", at, 1, bits(byte, 4, 4))
    put_mask(frame, tree, "reservation.listed_phases", at, 1, byte % 16)
    return "busy " .. busy
  end,
  each = function(frame, tree, at, body_at)
    local phase = set_bits(uint(frame.raw, body_at, 1) % 16)[floor((at - body_at + 2) / 3)]
    tree:add(f["reservation.phase"], phase):set_generated()
    return format("phase %d on %s", phase, put_blocks(frame, tree, "reservation.blocks", at))
  end,
}

MESSAGES[0x23] = {
  fixed = 7,
  head = function(frame, tree, at)
    local phase, packed, levels = uint(frame.raw, at, 1) % 4, uint(frame.raw, at + 1, 6), {}
    for block = 1, MAX_BLOCKS do levels[block] = format("%d", bits(packed, 2 * block - 2, 2)) end
    put(frame, tree, "clearance.phase", at, 1, phase)
    put(frame, tree, "clearance.levels", at + 1, 6, table.concat(levels))
    return format("phase %d", phase)
  end,
}

MESSAGES[0x30] = {
  fixed = 2, entry = 1,
  head = function(frame, tree, at, size)
    local flow, first = put_flow(frame, tree, at)
    put(frame, tree, "values.first_slots_left", at + 1, 1, first)
    for index = 0, size - 3 do
      local value = uint(frame.raw, at + 2 + index, 1) / 255
      put(frame, tree, "values.value", at + 2 + index, 1, value)
        :set_text(format("Value with %d slots left: %.3f of the weight", first + index, value))
    end
    return format("flow %d", flow)
  end,
}

MESSAGES[0x31] = {
  fixed = 0, entry = 4,
  each = function(frame, tree, at)
    local packet, code = put_packet(frame, tree, at, at + 2)
    put(frame, tree, "reward.value", at + 1, 1, code / 63)
    link_answer(frame, tree, at, packet, rewarded_data, "reward")
    return format("%s earned %.2f", packet.label, code / 63)
  end,
}

MESSAGES[0x32] = {
  fixed = 0, entry = 2,
  each = function(frame, tree, at)
    local flow, packets = put_flow(frame, tree, at)
    put(frame, tree, "backlog.packets", at + 1, 1, packets)
    return format("flow %d has %d", flow, packets)
  end,
}

MESSAGES[0x40] = {
  fixed = 0, entry = 4,
  each = function(frame, tree, at)
    local packet, code = put_packet(frame, tree, at, at + 2)
    put(frame, tree, "ack.sinr", at + 1, 1, code - 10)
    link_answer(frame, tree, at, packet, acked_data, "ack")
    return format("%s at %d dB", packet.label, code - 10)
  end,
}

MESSAGES[0x50] = {
  fixed = 0, entry = 3,
  each = function(frame, tree, at)
    local word = uint(frame.raw, at, 3)
    local destination = put_node(frame, tree, "gradient.destination", at, bits(word, 12, 12))
    local hops = bits(word, 6, 6)
    put(frame, tree, "gradient.hops", at + 1, 2, hops)
    put(frame, tree, "gradient.excess_etx", at + 2, 1, (word % 64 / 12) ^ 2)
    if hops == UNREACHABLE_HOPS then return destination .. " unreachable" end
    return format("%s in %d", destination, hops)
  end,
}

MESSAGES[0x51] = {
  fixed = 0, entry = 2,
  each = function(frame, tree, at)
    local word = uint(frame.raw, at, 2)
    local heard = put_node(frame, tree, "heard.address", at, bits(word, 4, 12))
    put(frame, tree, "heard.snr", at + 1, 1, word % 16 * 3 - 9)
    return format("%s at %d dB", heard, word % 16 * 3 - 9)
  end,
}

MESSAGES[0x52] = { fixed = 0 }

local function fits(layout, raw, span)
  local spare = span.size - layout.fixed
  if spare < 0 then return false end
  if layout.fits then return layout.fits(raw, span.body_at, span.size) end
  return (layout.entry and spare % layout.entry or spare) == 0
end

local function kind_of(type_code)
  local kind = KINDS[floor(type_code / 16)] or "other"
  return (kind == "data" and type_code ~= 0x10) and "other" or kind
end

local function dissect_body(frame, tree, layout, span)
  local parts = { layout.head and layout.head(frame, tree, span.body_at, span.size) or nil }
  if layout.each then
    for at = span.body_at + layout.fixed, span.body_at + span.size - 1, layout.entry do
      local entry = tree:add(f.entry, frame.tvb(at, layout.entry))
      parts[#parts + 1] = layout.each(frame, entry, at, span.body_at)
      entry:set_text(parts[#parts])
    end
  end
  return parts
end

-- Returns the message's summary, and what is wrong with it if anything is.
local function dissect_message(frame, parent, span)
  local whole = frame.tvb(span.at, span.body_at + span.size - span.at)
  local tree = parent:add(f[kind_of(span.type)], whole)
  put(frame, tree, "type", span.at, 1, span.type)
  put(frame, tree, "body_len", span.at + 1, span.body_at - span.at - 1, span.size)
  local layout, summary, fault = MESSAGES[span.type], TYPES[span.type], nil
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

local function add_byte_counts(parent, frame_bytes, spans)
  local counts = spans and { header = frame_bytes } or { malformed = frame_bytes }
  for _, span in ipairs(spans or {}) do
    local kind, size = kind_of(span.type), span.body_at + span.size - span.at
    if kind == "data" then kind, size = "payload", math.max(span.size - DATA_HEADER_BYTES, 0) end
    counts[kind], counts.header = (counts[kind] or 0) + size, counts.header - size
  end
  local tree = parent:add(f.bytes):set_generated()
  for _, kind in ipairs(BYTE_KINDS) do
    if counts[kind] then tree:add(f["bytes." .. kind], counts[kind]):set_generated() end
  end
end

local function dissect_header(frame, tree, pinfo)
  local word = uint(frame.raw, 0, HEADER_BYTES)
  frame.src, frame.dst = bits(word, 12, 12), word % 4096
  tree:add(f.version, frame.tvb(0, 1))
  put(frame, tree, "power", 0, 1, bits(word, 24, 4) + 1)
  pinfo.cols.src = put_node(frame, tree, "src", 1, frame.src)
  pinfo.cols.dst = put_node(frame, tree, "dst", 2, frame.dst)
  put(frame, tree, "addr", 1, 2, frame.src):set_hidden()
  put(frame, tree, "addr", 2, 2, frame.dst):set_hidden()
  tree:append_text(format(", %s to %s", node(frame.src), node(frame.dst)))
end

-- `frame` arrives with what the pseudo-header knows. Returns the frame's summary.
local function dissect_frame(frame, pinfo, root)
  local raw = frame.raw
  root, frame.tvb = canvas(root, pgds, frame.tvb)
  local tree = #raw > 0 and root:add(pgds, frame.tvb()) or root:add(pgds)
  local spans, fault = split(raw)
  local has_header = #raw >= HEADER_BYTES + CHECKSUM_BYTES
  if has_header then dissect_header(frame, tree, pinfo) end
  tree:add(f.len, #raw):set_generated()
  local summaries = {}
  for index, span in ipairs(spans or {}) do
    local summary, message_fault = dissect_message(frame, tree, span)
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

local function dissect_names(tvb, raw, tree, header)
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
  dissect_names(record, raw, tree, header)
  items.blocks:append_text(" (" .. ranges(header.blocks) .. ")")
  for _, role in ipairs({ "receiver", "interferer" }) do
    if header[role] == NO_NODE then items[role]:append_text(" (none)") end
  end
  tree:append_text(format(", slot %d, %s round", header.slot, ROUNDS[header.round] or "unknown"))
  return header, note_losses(header, items, sinr_db)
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
    data_arrived = header.fate == 0 and bits(header.dropped_kinds, 1, 1) == 0,
  }
  pinfo.cols.info = remarks .. dissect_frame(frame, pinfo, root)
  return #raw
end

encapsulations:add(wtap_encaps.USER0, radio)
