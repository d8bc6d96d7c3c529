-- Makes ArduPilot obey hybat. docs/guide/ardupilot.md says how to set it up.
--
-- It feeds hybat's battery to the first monitor whose BATTn_MONITOR is 29, so that the capacity
-- failsafe acts on the available charge, and it holds an arming check that follows hybat's verdict.

local COMPANION = 191
local BATTERY_STATUS, TUNNEL = 147, 385
local VERDICT_TUNNEL = 0xB847
local SCRIPTED_MONITOR = 29
local PERIOD_MS, TIMEOUT_MS, BEACON_MS = 100, 3000, 2000
local QUEUE = 10
local UNUSED_SLOT, UNKNOWN_TEMPERATURE = 65535, 32767

local authoriser = assert(arming:get_aux_auth_id(), "hybat: no free arming check")
arming:set_aux_auth_failed(authoriser, "hybat: starting")

-- Releases disagree on the order of these two arguments, so they are equal.
mavlink:init(QUEUE, QUEUE)
mavlink:register_rx_msgid(BATTERY_STATUS)
mavlink:register_rx_msgid(TUNNEL)

local function find_monitor()
    for instance = 0, 8 do
        local prefix = instance == 0 and "BATT" or "BATT" .. instance + 1
        if param:get(prefix .. "_MONITOR") == SCRIPTED_MONITOR then
            return instance, prefix
        end
    end
end

local instance, prefix = find_monitor()
local refusal, verdict_ms, beacon_ms, last_error

local function feed_monitor(payload)
    local _, _, temperature, position = string.unpack("<i4i4i2", payload)
    local slots = { string.unpack("<" .. ("I2"):rep(10), payload, position) }
    local current, _, _, _, percent = string.unpack("<i2BBBb", payload, table.remove(slots))
    local extra = { string.unpack("<I2I2I2I2", payload, 42) }
    table.move(extra, 1, 4, 11, slots)

    local state, total_mv, count = BattMonitorScript_State(), 0, 0
    while slots[count + 1] and slots[count + 1] ~= UNUSED_SLOT and slots[count + 1] ~= 0 do
        count = count + 1
        total_mv = total_mv + slots[count]
    end
    if slots[1] < 5000 then -- or else the slots hold the total, and no cells
        state:cell_count(count)
        for cell = 1, count do
            state:cell_voltages(cell - 1, slots[cell])
        end
    end
    state:healthy(true)
    state:voltage(total_mv / 1000)
    -- With no current at all, ArduPilot would skip the capacity failsafe.
    state:current_amps(current == -1 and 0 or current / 100)
    if temperature ~= UNKNOWN_TEMPERATURE then
        state:temperature(temperature / 100)
    end
    -- The failsafe ignores the percent: it takes the consumed charge from BATTn_CAPACITY.
    state:capacity_remaining_pct(percent)
    state:consumed_mah((1 - percent / 100) * param:get(prefix .. "_CAPACITY"))
    battery:handle_scripting(instance, state)
end

local function take_verdict(payload)
    local kind, _, _, text = string.unpack("<I2BBs1", payload)
    if kind == VERDICT_TUNNEL then
        refusal, verdict_ms = text:byte(1) ~= 1 and text:sub(2) or nil, millis()
    end
end

-- A message comes as it lies in memory: a header of 12 bytes, then the payload.
local function receive(message)
    local length, system, component, id = string.unpack("<xxxBxxxBBI3", message)
    local our_system = param:get("SYSID_THISMAV") or param:get("MAV_SYSID")
    if system ~= our_system or component ~= COMPANION then
        return
    end
    local payload = message:sub(13, 12 + length) .. ("\0"):rep(64) -- zeros at the end are not sent
    if id == TUNNEL then
        take_verdict(payload)
    elseif id == BATTERY_STATUS and instance then
        feed_monitor(payload)
    end
end

local function step()
    for _ = 1, QUEUE do
        local message = mavlink:receive_chan()
        if not message then
            break
        end
        receive(message)
    end

    -- A passed check never expires by itself.
    if not verdict_ms or millis() - verdict_ms > TIMEOUT_MS then
        arming:set_aux_auth_failed(authoriser, "hybat: not heard from")
    elseif refusal then
        arming:set_aux_auth_failed(authoriser, refusal)
    elseif not instance then
        arming:set_aux_auth_failed(authoriser, "hybat: set BATT2_MONITOR to 29")
    else
        arming:set_aux_auth_passed(authoriser)
    end

    if not beacon_ms or millis() - beacon_ms >= BEACON_MS then -- for `hybat doctor`
        beacon_ms = millis()
        gcs:send_named_float("HB_SCRIPT", 1)
    end
end

local function update()
    local has_run, problem = pcall(step)
    if not has_run then
        arming:set_aux_auth_failed(authoriser, "hybat: the script failed")
        if problem ~= last_error then
            gcs:send_text(3, "hybat: " .. tostring(problem))
        end
        last_error = problem
    end
    return update, PERIOD_MS
end

return update()
