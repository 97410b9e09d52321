// Tells the kernel that a notebook's output is on the screen, and so can hear of changes.
export function render({ model }) {
  model.on("after_render", () => setTimeout(() => (model.arrived = true), 500));
}
