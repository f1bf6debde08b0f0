import { expect, test } from "vitest";
import { isTelemetry } from "../../../src/media/subtitles/telemetry.ts";

const cues = (...texts) => texts.map((text) => ({ text }));

test.each([
  "F/2.8, SS 320, ISO 100, EV 0, GPS (8.1234, 47.5678, 18), D 3.1m, H 12.0m",
  "SrtCnt : 1, DiffTime : 33ms\n[iso : 100] [fnum : 280] [latitude : 47.567800] [longtitude : 8.123400]",
  "HOME(8.1234,47.5678) 2019.05.01 10:00:00",
  "gsensori,4,512,-032,016,008;GPRMC,101010.000,A,4734.0680,N,00807.4040,E,12.0,90.0",
  "$GNGGA,101010.00,4734.068,N,00807.404,E,1,08",
  "2024/05/01 10:00:00 52 km/h N47.567800 E8.123400",
  "47.56780°N 8.12340°E 52 km/h",
  "-33.86785, 151.20732",
  "47.56780,8.12340",
  `47°34'04.1"N 8°07'24.2"E`,
  "ISO:100 Shutter:60 EV:0 Fnum:F2.8",
])("a log such as %j is a camera's", (text) => {
  expect(isTelemetry(cues("No fix", text, text))).toBe(true);
  expect(isTelemetry(cues(text))).toBe(true);
});

test.each([
  "Turn on the GPS, and go home.",
  "Pi is 3.14159, and e is 2.71828.",
  "It was 47° at 10:00, and 8° at night.",
  "Keep the ISO low, and the shutter fast.",
  "2024/05/01 10:00:00",
])("speech such as %j is not", (text) => {
  expect(isTelemetry(cues(text, text))).toBe(false);
});

test("a film may quote a position", () => {
  expect(isTelemetry(cues("Where are they?", "At 47.56780, 8.12340.", "Go!"))).toBe(false);
  expect(isTelemetry([])).toBe(false);
});
