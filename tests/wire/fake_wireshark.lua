-- Just enough of Wireshark's API to run the dissector on Lua versions that our tshark lacks.
-- Returns a function from a record to a list of every value and text that the dissector showed.

local shown, registered

local function show(value) if value ~= nil then shown[#shown + 1] = value end end

local function constants() return setmetatable({}, { __index = function(_, key) return key end }) end

base, frametype, wtap_encaps = constants(), constants(), constants()
expert = { group = constants(), severity = constants() }
Proto = function(name) return { name = name } end
ProtoExpert = { new = function(name) return { name = name } end }
ProtoField = setmetatable({}, { __index = function() return Proto end })
DissectorTable = {
  get = function()
    return { get_dissector = function() end, add = function(_, _, proto) registered = proto end }
  end,
}

bit = {}
function bit.bxor(a, b)
  local result, place = 0, 1
  while a > 0 or b > 0 do
    if a % 2 ~= b % 2 then result = result + place end
    a, b, place = math.floor(a / 2), math.floor(b / 2), place * 2
  end
  return result
end

local function buffer(raw)
  local methods = { len = function() return #raw end, tvb = function(self) return self end }
  methods.raw = function() return raw end
  methods.string = methods.raw
  return setmetatable(methods, {
    __call = function(_, at, size)
      at = at or 0
      size = size or #raw - at
      assert(at >= 0 and size >= 0 and at + size <= #raw, "range is out of bounds")
      return buffer(raw:sub(at + 1, at + size))
    end,
  })
end

local tree = {}
function tree:add(field, ...)
  show(field.name)
  for _, value in ipairs({ ... }) do show(type(value) == "table" and value:len() or value) end
  return self
end
function tree:add_proto_expert_info(note, text) return self:add(note, text) end
function tree:referenced() return true end
function tree:set_text(text) show(text) return self end
tree.append_text, tree.set_generated, tree.set_hidden = tree.set_text, tree.set_text, tree.set_text

-- Plugins share their globals, so ours may add none.
setmetatable(_G, { __newindex = function(_, name) error("new global " .. name) end })

return function(record, number)
  shown = {}
  local pinfo = { cols = {}, number = number, visited = false }
  registered.dissector(buffer(record), pinfo, tree)
  show(pinfo.cols.info)
  return shown
end
