// Tells the server when a frame is on the screen, at 20 frames a second at most.
const FRAME_MILLISECONDS = 50;

export function render({ model }) {
  let last = 0;
  model.on("sent", () => {
    const frame = model.sent;
    const answer = () => {
      last = performance.now();
      model.painted = frame;
    };
    const wait = () => setTimeout(answer, last + FRAME_MILLISECONDS - performance.now());
    requestAnimationFrame(() => requestAnimationFrame(wait));
  });
}
