-- As much of ArduPilot's scripting interface as hybat.lua uses.
-- Each line of input is a time in ms, then any messages in hex, then "armed" if the vehicle is, and
-- each other monitor as "=VOLTS/AMPERES". A line of JSON answers it.

local script, settings = ...
local parameters = load("return " .. settings)()
local now_ms, inbox, wanted, seen = 0, {}, {}, { arming = "waiting", feeds = 0, errors = 0 }
local is_armed, monitors = false, {} -- each monitor is its volts and its amperes

-- ArduPilot's time is a type of its own, which has this method.
debug.setmetatable(0, { __index = { tofloat = function(number) return number + 0.0 end } })
function millis() return now_ms end
param = { get = function(_, name) return parameters[name] end }
gcs = {
    send_named_float = function(_, name, value) seen.beacon, seen.version = name, value end,
    send_text = function(_, severity, text)
        assert(severity >= 0 and severity <= 7)
        seen.errors = seen.errors + (severity == 3 and 1 or 0)
        seen.texts = (seen.texts or "") .. severity .. " " .. text .. "|"
    end,
}
arming = {
    is_armed = function() return is_armed end,
    get_aux_auth_id = function() return 0 end,
    set_aux_auth_passed = function() seen.arming = "passed" end,
    set_aux_auth_failed = function(_, _, text) seen.arming = text end,
}
mavlink = {
    init = function(_, first, second) assert(first == second and first <= 25) end,
    register_rx_msgid = function(_, id) wanted[id] = true end,
    receive_chan = function() return table.remove(inbox, 1) end,
}
battery = {
    num_instances = function() return #monitors end,
    healthy = function(_, instance) return monitors[instance + 1][1] > 0 end,
    voltage = function(_, instance) return monitors[instance + 1][1] end,
    current_amps = function(_, instance) return monitors[instance + 1][2] end,
    handle_scripting = function(_, instance, state)
        seen.feeds, seen.instance = seen.feeds + 1, instance
        for name, value in pairs(state.values) do seen[name] = value end
    end,
}

function BattMonitorScript_State()
    local state = { values = { cells_mv = 0 } }
    local setters = "healthy voltage current_amps temperature capacity_remaining_pct consumed_mah cell_count"
    for name in setters:gmatch("%S+") do
        state[name] = function(_, value) state.values[name] = value end
    end
    function state:cell_voltages(index, mv)
        assert(index >= 0 and index < 32)
        self.values.cells_mv = self.values.cells_mv + mv
    end
    return state
end

local update = dofile(script)
for line in io.lines() do
    now_ms = tonumber(line:match("%d+"))
    is_armed, monitors = line:find("armed") ~= nil, {}
    for volts, amperes in line:gmatch("=(%S+)/(%S+)") do
        table.insert(monitors, { tonumber(volts), tonumber(amperes) })
    end
    for hex in line:gmatch(" (%x%x+)") do
        local message = hex:gsub("..", function(byte) return string.char(tonumber(byte, 16)) end)
        if wanted[string.unpack("<I3", message, 10)] then table.insert(inbox, message) end
    end
    seen.instructions = 0 -- which ArduPilot limits. Those of this file count too
    debug.sethook(function() seen.instructions = seen.instructions + 100 end, "", 100)
    update = update()
    debug.sethook()
    local fields = {}
    for name, value in pairs(seen) do
        local form = type(value) == "string" and '"%s": %q' or '"%s": %s'
        table.insert(fields, form:format(name, value))
    end
    print("{" .. table.concat(fields, ", ") .. "}")
    io.stdout:flush()
end
