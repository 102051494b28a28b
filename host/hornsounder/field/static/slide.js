// Paces whoever slides the portable antenna. The mark glides by this phone's clock between the
// survey's answers, and vanishes soon after they stop: a guess would lead the antenna astray.

const PACED_MS = 1500, EASING_MS = 400;
const SLIDE_WORDS = {
  ready: "Get ready at the start", slide: "Slide now, up and across", done: "Stop sliding",
  hold: "Hold it still: the horn reverses", unknown: "The pace is not known",
};

let slide = null, slideAt = 0, drawnShare = 0, drawnAt = 0, drawing = false;

function takeSlide(now) {
  if (now && now.phase !== slide?.phase && navigator.userActivation?.hasBeenActive) {
    navigator.vibrate?.({ready: [100, 100, 100], slide: 500, hold: [100, 100, 100]}[now.phase] ?? 0);
  }
  if (now?.phase !== slide?.phase) drawnShare = now?.share ?? 0;
  [slide, slideAt] = [now, performance.now()];
  if (!drawing) drawSlide();
}

function drawSlide() {
  const at = performance.now(), stepMs = Math.min(at - drawnAt, EASING_MS);
  drawnAt = at;
  drawing = Boolean(slide) && !silence();
  $("#slide").hidden = !drawing;
  if (!drawing) return;
  const phase = at - slideAt > PACED_MS ? "unknown" : slide.phase, perMs = 1e-3 / slide.seconds;
  if (slide.phase === "slide") {
    // An answer that came late would jerk the mark, so it is eased toward each, and never back.
    const gliding = drawnShare + stepMs * perMs, told = slide.share + (at - slideAt) * perMs;
    drawnShare = Math.min(1, Math.max(drawnShare, gliding + (told - gliding) * stepMs / EASING_MS));
  }
  $("#slide").className = phase;
  put("#slide-word", SLIDE_WORDS[phase]);
  put("#slide-cm", phase === "unknown" ? "–" : `${Math.round(100 * slide.moved_m * drawnShare)}\u00a0cm`);
  const {x, y} = $("#slide-rail").getPointAtLength(drawnShare * $("#slide-rail").getTotalLength());
  $("#slide-mark").setAttribute("cx", x);
  $("#slide-mark").setAttribute("cy", y);
  requestAnimationFrame(drawSlide);
}
