// Package testbed runs caches with no cluster: a real API server, the operator and real server
// processes, with small stand-ins for the StatefulSet controller, the scheduler, the kubelet and
// kube-proxy. Each pod is a process on its own 127.x address, which Linux routes without set-up.
// There are no containers, memory limits, DNS or network faults.
//
// It needs kube-apiserver and etcd in $KUBEBUILDER_ASSETS, and a checkout to build the programs from.
package testbed

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/go-logr/logr"
	corev1 "k8s.io/api/core/v1"
	rbacv1 "k8s.io/api/rbac/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	clientscheme "k8s.io/client-go/kubernetes/scheme"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/envtest"
	"sigs.k8s.io/controller-runtime/pkg/log"
	"sigs.k8s.io/yaml"

	"github.com/dragonflycache/dragonflycache/controllers"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
)

const (
	// ImageRepository is the only one that the stand-in kubelet can pull from. Any tag runs the
	// server of the checkout, unless AddImage has given it another.
	ImageRepository = "testbed/dfcache"
	// DefaultImage is the operator's default.
	DefaultImage = ImageRepository + ":1"

	// operatorNamespace holds the leader lease.
	operatorNamespace = "default"
)

// Bed is a running set-up.
type Bed struct {
	// Client, Config and the file Kubeconfig are the cluster administrator's.
	Client     client.Client
	Config     *rest.Config
	Kubeconfig string

	dir, root string
	env       *envtest.Environment
	nodes     *nodes
	images    sync.Map // tags to programs
}

// Start builds the programs and starts all but the operator. State and logs go in dir.
func Start(ctx context.Context, dir string) (_ *Bed, err error) {
	log.SetLogger(logr.Discard())
	b := &Bed{dir: dir, Kubeconfig: filepath.Join(dir, "admin.kubeconfig")}
	if err := b.build(ctx); err != nil {
		return nil, err
	}
	b.env = &envtest.Environment{
		CRDDirectoryPaths: []string{filepath.Join(b.root, "config", "crd", "bases")}, ErrorIfCRDPathMissing: true,
		UseExistingCluster: new(false),
	}
	b.env.ControlPlane.Etcd = &envtest.Etcd{}
	b.env.ControlPlane.Etcd.Configure().Set("unsafe-no-fsync", "true")
	b.env.ControlPlaneStartTimeout, b.env.CRDInstallOptions.MaxTime = 2*time.Minute, time.Minute
	b.env.ControlPlane.GetAPIServer().Configure().
		Set("service-cluster-ip-range", "10.0.0.0/16").Append("enable-admission-plugins", "OwnerReferencesPermissionEnforcement")
	b.Config, err = b.env.Start()
	if err != nil {
		return nil, fmt.Errorf("starting the API server from KUBEBUILDER_ASSETS=%q: %w", os.Getenv("KUBEBUILDER_ASSETS"), err)
	}
	if err := b.connect(ctx); err != nil {
		return nil, errors.Join(err, b.Stop())
	}
	return b, nil
}

// Stop ends the pods and the API server. Operators are stopped by whoever started them.
func (b *Bed) Stop() error {
	if b.nodes != nil {
		b.nodes.stop()
	}
	return b.env.Stop()
}

// Program returns the path of dfcache or dfcache-operator.
func (b *Bed) Program(name string) string { return filepath.Join(b.dir, "bin", name) }

// AddImage makes an image that runs another server program, and returns its name.
func (b *Bed) AddImage(tag, program string) string {
	b.images.Store(ImageRepository+":"+tag, program)
	return ImageRepository + ":" + tag
}

func (b *Bed) serverOf(image string) string {
	if program, ok := b.images.Load(image); ok {
		return program.(string)
	}
	return b.Program("dfcache")
}

// CreateNamespace makes a namespace that enforces the restricted Pod Security profile.
func (b *Bed) CreateNamespace(ctx context.Context, name string) error {
	return b.Client.Create(ctx, &corev1.Namespace{ObjectMeta: metav1.ObjectMeta{
		Name: name, Labels: map[string]string{"pod-security.kubernetes.io/enforce": "restricted"},
	}})
}

func (b *Bed) build(ctx context.Context) error {
	module, err := exec.CommandContext(ctx, "go", "env", "GOMOD").Output()
	if err != nil {
		return fmt.Errorf("finding the checkout: %w", err)
	}
	b.root = filepath.Dir(strings.TrimSpace(string(module)))
	build := exec.CommandContext(ctx, "go", "build", "-buildvcs=false", "-o", b.Program("")+string(filepath.Separator),
		"./server/cmd/dfcache", "./controllers/cmd/dfcache-operator")
	build.Dir = b.root
	if output, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("building the programs: %w\n%s", err, output)
	}
	return nil
}

func (b *Bed) connect(ctx context.Context) error {
	scheme, err := controllers.NewScheme()
	err = errors.Join(err, clientscheme.AddToScheme(scheme))
	if err != nil {
		return err
	}
	b.Client, err = client.New(b.Config, client.Options{Scheme: scheme})
	if err != nil {
		return err
	}
	if err := errors.Join(os.WriteFile(b.Kubeconfig, b.env.KubeConfig, 0o600), b.authorizeOperator(ctx)); err != nil {
		return err
	}
	b.nodes, err = startNodes(b)
	return err
}

// authorizeOperator gives the operator exactly the permissions that are shipped.
func (b *Bed) authorizeOperator(ctx context.Context) error {
	user, err := b.env.AddUser(envtest.User{Name: resources.OperatorName}, nil)
	if err != nil {
		return err
	}
	kubeconfig, err := user.KubeConfig()
	if err != nil {
		return err
	}
	clusterRole, role := &rbacv1.ClusterRole{}, &rbacv1.Role{}
	if err := errors.Join(b.readRBAC("role.yaml", clusterRole), b.readRBAC("leader_election_role.yaml", role)); err != nil {
		return err
	}
	role.Namespace = operatorNamespace
	subjects := []rbacv1.Subject{{Kind: rbacv1.UserKind, Name: resources.OperatorName}}
	clusterBinding := &rbacv1.ClusterRoleBinding{ObjectMeta: clusterRole.ObjectMeta, Subjects: subjects, RoleRef: rbacv1.RoleRef{Kind: "ClusterRole", Name: clusterRole.Name}}
	binding := &rbacv1.RoleBinding{ObjectMeta: role.ObjectMeta, Subjects: subjects, RoleRef: rbacv1.RoleRef{Kind: "Role", Name: role.Name}}
	for _, object := range []client.Object{clusterRole, role, clusterBinding, binding} {
		if err := b.Client.Create(ctx, object); err != nil {
			return err
		}
	}
	return os.WriteFile(b.operatorKubeconfig(), kubeconfig, 0o600)
}

func (b *Bed) readRBAC(file string, into client.Object) error {
	manifest, err := os.ReadFile(filepath.Join(b.root, "config", "rbac", file))
	if err != nil {
		return err
	}
	return yaml.Unmarshal(manifest, into)
}

func (b *Bed) operatorKubeconfig() string { return filepath.Join(b.dir, "operator.kubeconfig") }

// StartOperator starts an operator process. The arguments are added to, and override, its defaults.
func (b *Bed) StartOperator(args ...string) (*Process, error) {
	logFile, err := os.CreateTemp(b.dir, "operator-*.log")
	if err != nil {
		return nil, err
	}
	if err := logFile.Close(); err != nil {
		return nil, err
	}
	args = append([]string{
		"--kubeconfig", b.operatorKubeconfig(), "--default-image", DefaultImage,
		"--metrics-bind-address", "0", "--health-probe-bind-address", "0",
	}, args...)
	return startProcess(b.Program("dfcache-operator"), args, []string{"POD_NAMESPACE=" + operatorNamespace}, b.dir, logFile.Name())
}
