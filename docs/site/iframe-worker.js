// Browsers start no worker for a page that is opened from disk, so there the search runs in a frame.
if (location.protocol === "file:") {
  const deliver = (target, data) => target.dispatchEvent(new MessageEvent("message", { data }));

  window.Worker = class extends EventTarget {
    constructor(script) {
      super();
      const frame = document.createElement("iframe");
      Object.assign(frame, { hidden: true, srcdoc: `<script src="${script}"></script>` });
      this.loaded = new Promise((resolve) => {
        frame.onload = () => {
          frame.contentWindow.postMessage = (data) => deliver(this, data);
          resolve(frame.contentWindow);
        };
      });
      document.body.append(frame);
    }

    postMessage(data) {
      this.loaded.then((inside) => deliver(inside, data));
    }
  };
}
