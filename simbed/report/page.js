// Draws the page's figures, and plays the robot back in step with those that have time on their x axis.
const dataOf = (element) => JSON.parse(element.nextElementSibling.textContent);
const timed = [];

for (const plot of document.querySelectorAll(".plot")) {
  const { data, layout, title } = dataOf(plot);
  const saving = { format: "svg", filename: title };
  Plotly.newPlot(plot, data, layout, { responsive: true, displaylogo: false, toImageButtonOptions: saving });
  if (layout.xaxis?.title?.text === "time, s") timed.push(plot);
}

const panel = document.getElementById("playback");
if (panel) play(dataOf(panel));

function play({ t, bones, feet, robot, ghost, contact, ground, height }) {
  const [canvas, button, slider, label] = ["canvas", "button", "input", "output"].map((tag) => panel.querySelector(tag));
  const pen = canvas.getContext("2d");
  const cursors = timed.map((plot) => plot.appendChild(Object.assign(document.createElement("div"), { className: "cursor" })));
  let now = 0, last = null, playing = false, zooming = false;
  slider.max = t.at(-1);

  // Points are in mm. Each half of the canvas is a view that follows the base: from the side, and from above.
  function drawView(frame, left, up) {
    const scale = canvas.height / (1.5 * height), middle = robot[frame][0], width = canvas.width / 2;
    const level = up === 2 ? ground[frame] + 0.6 * height : middle[1];
    const at = (point) => [left + width / 2 + scale * (point[0] - middle[0]), canvas.height / 2 - scale * (point[up] - level)];
    const stroke = (lines, colour, thickness) => {
      Object.assign(pen, { strokeStyle: colour, lineWidth: thickness, lineCap: "round" });
      pen.beginPath();
      for (const points of lines) points.forEach((point, k) => (k ? pen.lineTo(...at(point)) : pen.moveTo(...at(point))));
      pen.stroke();
    };
    const limbs = (points) => bones.map((ends) => ends.map((end) => points[end]));
    pen.save();
    pen.beginPath();
    pen.rect(left + 8, 0, width - 16, canvas.height);
    pen.clip();
    stroke([robot.map(([[x, y]], k) => [x, y, ground[k]])], "#bbb", 2);
    stroke(limbs(ghost[frame]), "#0072b266", 9);
    stroke(limbs(robot[frame]), "#222", 3);
    stroke(feet.filter((_, f) => contact[frame][f]).map((foot) => [robot[frame][foot], robot[frame][foot]]), "#009e73", 13);
    pen.font = "15px system-ui";
    pen.fillText(up === 2 ? "From the side" : "From above", left + 12, 18);
    pen.restore();
  }

  function show(time) {
    now = Math.min(Math.max(time, 0), t.at(-1));
    const frame = t.findLastIndex((start) => start <= now);
    pen.clearRect(0, 0, canvas.width, canvas.height);
    drawView(frame, 0, 2);
    drawView(frame, canvas.width / 2, 1);
    slider.value = now;
    label.value = `${now.toFixed(2)} s`;
    timed.forEach((plot, k) => {
      const axis = plot._fullLayout.xaxis, x = axis.l2p(now);
      cursors[k].style.left = `${axis._offset + x}px`;
      cursors[k].hidden = x < 0 || x > axis._length;
    });
  }

  function tick(stamp) {
    if (!playing) return;
    show(now >= t.at(-1) ? 0 : now + (stamp - (last ?? stamp)) / 1000);
    last = stamp;
    requestAnimationFrame(tick);
  }

  button.onclick = () => {
    [playing, last] = [!playing, null];
    button.textContent = playing ? "Pause" : "Play";
    requestAnimationFrame(tick);
  };
  slider.oninput = () => show(Number(slider.value));
  for (const plot of timed) {
    plot.on("plotly_click", ({ points }) => show(points[0].x));
    plot.on("plotly_relayout", async (change) => {
      if (zooming || !Object.keys(change).some((key) => key.startsWith("xaxis"))) return;
      zooming = true;
      const range = plot._fullLayout.xaxis.range;
      await Promise.all(timed.filter((other) => other !== plot).map((other) => Plotly.relayout(other, { "xaxis.range": [...range] })));
      zooming = false;
      show(now);
    });
  }
  show(0);
}
