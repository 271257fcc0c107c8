// Wine 8 lacks the socket option behind this, and fails the whole connection for it.
require("node:net").Socket.prototype.setKeepAlive = function () {
  return this;
};
