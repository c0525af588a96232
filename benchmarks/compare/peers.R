# Times one R peer. Arguments: the peer, a file of doubles, rows, columns, and
# optionally the most variables.
# The file holds X by columns, then y, then the factors w by dimension. Prints seconds and a value.
args <- commandArgs(trailingOnly = TRUE)
peer <- args[1]
n <- as.integer(args[3])
p <- as.integer(args[4])
numbers <- readBin(args[2], "double", file.size(args[2]) / 8)
X <- matrix(numbers[seq_len(n * p)], n, p)
colnames(X) <- sprintf("x%d", seq_len(p))
y <- numbers[n * p + seq_len(n)]
w <- numbers[-seq_len(n * p + n)]
X1 <- cbind("(Intercept)" = 1, X)

run <- switch(peer,
  leaps = function() {
    min(summary(leaps::regsubsets(X, y, nvmax = p, really.big = TRUE))$rss)
  },
  lmSubsets = function() {
    min(lmSubsets::lmSubsets_fit(X1, y, include = 1)$submodel$RSS, na.rm = TRUE)
  },
  lmSubsets_capped = function() {
    fit <- lmSubsets::lmSubsets_fit(X1, y, include = 1, nmax = as.integer(args[5]) + 1)
    min(fit$submodel$RSS, na.rm = TRUE)
  },
  lmSelect_native = function() {
    fit <- lmSubsets::lmSelect_fit(X1, y, include = 1, penalty = 2 * log(p) + 2)
    fit$submodel$SIZE[1] - 1
  },
  lmSelect_ours = function() {
    fit <- lmSubsets::lmSelect_fit(X1, y, include = 1, penalty = function(size, rss) rss * w[size])
    fit$submodel$IC[1]
  },
  strucchange = function() length(strucchange::breakpoints(y ~ X, h = 0.15)$breakpoints),
  fpopw = function() length(fpopw::Fpop(y, 2 * log(n))$t.est) - 1
)
invisible(loadNamespace(if (startsWith(peer, "lm")) "lmSubsets" else peer))

best <- Inf
spent <- 0
for (i in 1:5) {
  started <- Sys.time()
  value <- run()
  seconds <- as.numeric(Sys.time() - started, units = "secs")
  best <- min(best, seconds)
  spent <- spent + seconds
  if (spent > 1) break
}
cat(sprintf("%.17g %.17g\n", best, value))
