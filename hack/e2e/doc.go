// Package e2e tests the image, the charts and the operator on three real nodes, as a user
// would: through Helm, the API server and go-redis. Start it with `make e2e`. It runs only
// inside hack/cluster, whose processes it kills and whose links it cuts.
package e2e
