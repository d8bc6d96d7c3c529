-- Makes ArduPilot obey hybat. docs/guide/ardupilot.md says how to set it up.
--
-- It feeds hybat's battery to the first monitor whose BATTn_MONITOR is 29, so that the capacity
-- failsafe acts on the available charge. It holds an arming check that follows hybat's verdict.
-- And it sends hybat's texts as the autopilot's own, so that they reach the radio and the OSD.

local VERSION = 2
local COMPANION = 191
local BATTERY_STATUS, TUNNEL = 147, 385
local VERDICT_TUNNEL, TEXT_TUNNEL = 0xB847, 0xB848
local SCRIPTED_MONITOR = 29
local PERIOD_MS, TIMEOUT_MS, BEACON_MS = 100, 3000, 2000
local QUEUE = 10
local UNUSED_SLOT, UNKNOWN_TEMPERATURE = 65535, 32767
local ERROR, WARNING, NOTICE = 3, 4, 5
local SAME_PACK = 0.1 -- the share by which another monitor's voltage may differ from hybat's

-- The last byte that each message's CRC covers, which is not sent.
local CRC_EXTRA = { [BATTERY_STATUS] = 154, [TUNNEL] = 147 }
-- ArduPilot ends a script that takes over 10,000 instructions at once, and a CRC takes 16 a byte.
local LONGEST_PAYLOAD, MESSAGES_A_STEP = 56, 4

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
local heard_ms, used_share -- when hybat's battery last came, and how much of it is used
local backup -- the power module that measures the same pack, if there is one
local counted_ms -- when the script last stood in for hybat; nil while hybat speaks

local function find_backup(pack_v)
    for other = 0, battery:num_instances() - 1 do
        local is_alike = math.abs(battery:voltage(other) - pack_v) < SAME_PACK * pack_v
        if other ~= instance and is_alike and battery:current_amps(other) then
            return other
        end
    end
end

-- The failsafe ignores the percent: it takes the consumed charge from BATTn_CAPACITY.
local function feed_monitor(state, voltage_v, current_a)
    state:healthy(true)
    state:voltage(voltage_v)
    state:current_amps(current_a)
    state:capacity_remaining_pct(math.floor(100 * (1 - used_share) + 0.5))
    state:consumed_mah(used_share * param:get(prefix .. "_CAPACITY"))
    battery:handle_scripting(instance, state)
end

local function take_battery(payload)
    local _, energy, temperature, position = string.unpack("<i4i4i2", payload)
    local slots = { string.unpack("<" .. ("I2"):rep(10), payload, position) }
    local current, _, use, kind, percent, _, charge_state =
        string.unpack("<i2BBBbi4B", payload, table.remove(slots))
    -- One damaged frame in 65,536 passes its CRC. A lost byte also shifts these out of their range.
    local is_ours = energy == -1 and use == 1 and kind >= 1 and kind <= 3
    if not (is_ours and percent >= 0 and percent <= 100 and charge_state >= 1 and charge_state <= 7) then
        return
    end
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
    if temperature ~= UNKNOWN_TEMPERATURE then
        state:temperature(temperature / 100)
    end
    if counted_ms then
        gcs:send_text(NOTICE, "hybat: Gauge is back")
    end
    heard_ms, used_share, counted_ms = millis(), 1 - percent / 100, nil
    backup = find_backup(total_mv / 1000) or backup
    -- With no current at all, ArduPilot would skip the capacity failsafe.
    feed_monitor(state, total_mv / 1000, current == -1 and 0 or current / 100)
end

-- A monitor that is not fed raises a "Battery Failsafe" that lasts until a restart, and takes the
-- current out of SYS_STATUS. So in flight the script counts on from hybat's last charge.
local function stand_in()
    local now_ms = millis()
    if not heard_ms or now_ms - heard_ms <= TIMEOUT_MS then
        return
    elseif not arming:is_armed() then
        heard_ms, counted_ms = nil, nil -- the pack may be changed now
        return
    elseif not counted_ms then
        gcs:send_text(WARNING, "hybat: Gauge lost: time unknown")
    end
    local hours = (now_ms - (counted_ms or heard_ms)):tofloat() / 3.6e6
    counted_ms = now_ms
    local current_a = backup and battery:healthy(backup) and battery:current_amps(backup)
    if current_a then
        local drawn = 1000 * current_a * hours / param:get(prefix .. "_CAPACITY")
        used_share = math.min(math.max(used_share + drawn, 0), 1)
        feed_monitor(BattMonitorScript_State(), battery:voltage(backup), current_a)
    end
end

local function take_tunnel(payload)
    local kind, _, _, body = string.unpack("<I2BBs1", payload)
    if kind == VERDICT_TUNNEL then
        refusal, verdict_ms = body ~= "\1" and body:sub(2) or nil, millis()
    elseif kind == TEXT_TUNNEL then
        gcs:send_text(body:byte(1), body:sub(2))
    end
end

-- Since version 4.6, ArduPilot also passes on frames that have failed their CRC.
local function passes_crc(message, length, extra)
    local bytes, crc = { message:byte(4, 12 + length) }, 0xFFFF
    bytes[#bytes + 1] = extra
    for index = 1, #bytes do
        local mixed = (bytes[index] ~ crc) & 0xFF
        mixed = (mixed ~ (mixed << 4)) & 0xFF
        crc = (crc >> 8) ~ (mixed << 8) ~ (mixed << 3) ~ (mixed >> 4)
    end
    return crc == string.unpack("<I2", message)
end

-- A message comes as it lies in memory: its CRC, 10 bytes of header, then the payload.
-- Returns whether it claims to be hybat's, and so has cost a CRC.
local function receive(message)
    local length, system, component, id = string.unpack("<xxxBxxxBBI3", message)
    local our_system = param:get("SYSID_THISMAV") or param:get("MAV_SYSID")
    local extra = CRC_EXTRA[id] -- another script may have asked for other messages
    if system ~= our_system or component ~= COMPANION or not extra or length > LONGEST_PAYLOAD then
        return false
    end
    if passes_crc(message, length, extra) then
        local payload = message:sub(13, 12 + length) .. ("\0"):rep(64) -- final zeros are not sent
        if id == TUNNEL then
            take_tunnel(payload)
        elseif instance then
            take_battery(payload)
        end
    end
    return true
end

local function step()
    local checked = 0
    for _ = 1, QUEUE do
        local message = checked < MESSAGES_A_STEP and mavlink:receive_chan()
        if not message then
            break
        end
        checked = checked + (receive(message) and 1 or 0)
    end
    stand_in()

    -- A passed check never expires by itself.
    if not verdict_ms or millis() - verdict_ms > TIMEOUT_MS then
        -- hybat sends none in flight, so the first after a landing takes a second.
        local is_heard = heard_ms and not counted_ms
        arming:set_aux_auth_failed(authoriser, is_heard and "hybat: checking" or "hybat: not heard from")
    elseif refusal then
        arming:set_aux_auth_failed(authoriser, refusal)
    elseif not instance then
        arming:set_aux_auth_failed(authoriser, "hybat: set BATT2_MONITOR to 29")
    else
        arming:set_aux_auth_passed(authoriser)
    end

    if not beacon_ms or millis() - beacon_ms >= BEACON_MS then -- tells hybat what it can rely on
        beacon_ms = millis()
        gcs:send_named_float("HB_SCRIPT", VERSION)
    end
end

local function update()
    local has_run, problem = pcall(step)
    if not has_run then
        arming:set_aux_auth_failed(authoriser, "hybat: the script failed")
        if problem ~= last_error then
            gcs:send_text(ERROR, "hybat: " .. tostring(problem))
        end
        last_error = problem
    end
    return update, PERIOD_MS
end

return update()
