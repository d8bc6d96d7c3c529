// Past flights: their list, and one of them. The log is also on an aircraft's screen.

import { byId, linkTo, setLinkedTable, setMessage, setShown, setTable } from "./dom.js";
import { showMap } from "./map.js";
import { showPlots } from "./plots.js";
import { UNKNOWN, clock, dateAndTime, percent } from "./text.js";

const ENDINGS = { landed: "landed", unseen: "its landing was not seen" };

const duration = (flight) => clock(flight.end_utc_s - flight.start_utc_s);
const ending = (flight) => ENDINGS[flight.ending] ?? "no landing yet";
const charge = ({ start_soc, end_soc }) => (start_soc == null ? UNKNOWN : `${percent(start_soc)} to ${percent(end_soc)}`);

export function showFlights({ flights, older }, aircraft) {
  const row = (flight) => [
    { flight: flight.id },
    flight.alarms.length ? "failed" : "",
    dateAndTime(flight.start_utc_s),
    flight.aircraft,
    duration(flight),
    flight.pack ?? UNKNOWN,
    charge(flight),
    [...flight.alarms, ...(flight.ending === "landed" ? [] : [ending(flight)])].join("; "),
  ];
  setLinkedTable(byId("flight-list"), flights.map(row));
  setShown(byId("older"), older != null);
  linkTo(byId("older"), { flights: aircraft, before: older });
}

export function showFlight(flight) {
  const facts = [
    ["Aircraft", flight.aircraft],
    ["Take-off", dateAndTime(flight.start_utc_s)],
    ["Duration", `${duration(flight)}, ${ending(flight)}`],
    ["Pack", flight.pack ?? UNKNOWN],
    ["Charge", charge(flight)],
    ["Least time left", clock(flight.least_time_left_s)],
    ["Critical alarms", flight.alarms.join("; ") || "none"],
  ];
  setTable(byId("flight-facts"), facts.map((fact) => ["", ...fact]));
  showMap(byId("flight-map"), flight, {}, false);
  showPlots(byId("flight-plots"), flight, null);
  showLog(byId("flight-events"), byId("flight-events-cut"), flight);
}

export function showLog(table, note, { events = [], event_count = 0 }) {
  const row = ({ utc_s, kind, change, text }) => [kind === "critical" ? "failed" : "", dateAndTime(utc_s, true), change, text];
  setTable(table, events.map(row));
  setMessage(note, event_count > events.length ? `These are the newest ${events.length} of ${event_count}.` : "");
}
