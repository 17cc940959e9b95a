// The time slider of a flight, which its other parts listen to.

const PLAY_S = 24;
const THUMB_PX = 16;
// A pointer that comes this near to an event takes its moment. It is about half a fingertip.
const SNAP_PX = 10;

/** The moment of the nearest event if that is within reach, and otherwise the one given.
 * An event reaches a third of the way to the next at most, so that the time between stays open. */
function snapped(events, seconds, reach) {
  const before = events.findLast((event) => event.seconds <= seconds) ?? events[0];
  const after = events.find((event) => event.seconds >= seconds) ?? events.at(-1);
  const nearest = seconds - before.seconds < after.seconds - seconds ? before : after;
  const most = Math.min(reach, (after.seconds - before.seconds) / 3);
  return Math.abs(nearest.seconds - seconds) <= most ? nearest.seconds : seconds;
}

function makeClock(events) {
  const [first, last] = [events[0].seconds, events.at(-1).seconds];
  const listeners = [];
  const slider = make("input", { type: "range", min: first, max: last, step: "any", value: first });
  const output = make("output");
  const play = make("button.play", {}, "Play");
  const clock = { now: first, first, last, listen: (listener) => listeners.push(listener), seek };
  let playedAt = null;

  function seek(seconds) {
    slider.value = clock.now = Math.min(Math.max(seconds, first), last);
    const here = events.find((event) => event.seconds === clock.now);
    const day = `day ${amount((clock.now - first) / DAY_S, 1)}`;
    const rest = ` · ${[day, here?.name].filter(Boolean).join(" · ")}`;
    output.replaceChildren(make("b", {}, minuteText(clock.now)), rest);
    listeners.forEach((listener) => listener());
  }

  function setPlaying(isPlaying) {
    playedAt = isPlaying ? performance.now() : null;
    play.textContent = isPlaying ? "Pause" : "Play";
    if (isPlaying) requestAnimationFrame(advance);
  }

  function advance() {
    if (playedAt === null || !slider.isConnected) return;
    const share = (performance.now() - playedAt) / (1000 * PLAY_S);
    playedAt = performance.now();
    seek(clock.now + share * (last - first));
    if (clock.now < last) requestAnimationFrame(advance);
    else setPlaying(false);
  }

  function jump(name, sign, find) {
    const onclick = () => {
      setPlaying(false);
      seek(find()?.seconds ?? clock.now);
    };
    return make("button", { title: name, ariaLabel: name, onclick }, sign);
  }

  slider.ariaLabel = "Time";
  // A key's step is shorter than an event's reach, and would never get away from it.
  let isByKey = false;
  slider.addEventListener("keydown", () => (isByKey = true));
  slider.addEventListener("pointerdown", () => (isByKey = false));
  slider.oninput = () => {
    const reach = isByKey ? 0 : (SNAP_PX * (last - first)) / (slider.clientWidth - THUMB_PX);
    seek(snapped(events, Number(slider.value), reach));
  };
  play.onclick = () => {
    if (playedAt === null && clock.now === last) seek(first);
    setPlaying(playedAt === null);
  };
  const ticks = events.map((event) => {
    const share = (event.seconds - first) / (last - first);
    return make("i", {
      style: `left: calc(${THUMB_PX / 2}px + ${share} * (100% - ${THUMB_PX}px))`,
    });
  });
  clock.element = make("div.clock", {}, [
    play,
    jump("Previous event", "‹", () => events.findLast((event) => event.seconds < clock.now)),
    jump("Next event", "›", () => events.find((event) => event.seconds > clock.now)),
    make("div.track", {}, slider, ticks),
    output,
  ]);
  seek(first);
  return clock;
}
