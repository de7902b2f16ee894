"""A node in the test's own process."""

from contextlib import contextmanager


@contextmanager
def own_node(domain, name, executor_class=None, **options):
    """Give a node in a context of its own, and an executor that has it."""
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    from drgne_ros.nodes.runtime import destroy_last_nodes

    context = rclpy.Context()
    rclpy.init(args=[], context=context, domain_id=domain, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node(name, context=context, **options)
    executor = (executor_class or SingleThreadedExecutor)(context=context)
    executor.add_node(node)
    yield node, executor
    executor.shutdown()
    if context.ok():
        destroy_last_nodes([node])
    context.try_shutdown()
