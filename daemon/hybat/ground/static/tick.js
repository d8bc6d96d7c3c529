// A worker's timer keeps its pace in a hidden tab, where the page's own may run once a minute.
setInterval(() => postMessage(null), 100);
